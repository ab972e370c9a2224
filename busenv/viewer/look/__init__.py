"""How things look: colours, fonts, words and the small pictures."""
