"""What a policy is, and finding one by name, file or folder."""
