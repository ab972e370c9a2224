"""`busenv policies`."""

from __future__ import annotations

import argparse
import inspect

from busenv.errors import unknown
from busenv.output import text_table
from busenv.policies.parameters import parameters_text
from busenv.policies.registry import LETTERS, POLICIES, policy_class


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("policy", nargs="?", metavar="NAME", help="the policy to describe")


def run(args: argparse.Namespace) -> int:
    if args.policy is None:
        rows = [
            (name, (inspect.getdoc(policy_class(name)) or "").partition("\n")[0])
            for name in POLICIES
        ]
        print(text_table(("policy", "rule"), rows, left=2))
        print("\nA run folder, a Stable-Baselines3 zip or module:attr also works as a policy.")
        return 0
    name = LETTERS.get(args.policy, args.policy)
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    kind = policy_class(name)
    print(f"{name}\n\n{inspect.getdoc(kind)}")
    if kind.defaults:
        defaults = parameters_text({k: value for k, value in kind.defaults.items() if value != ()})
        print(f"\nWith its default parameters: --policy {name}:{defaults}")
    if hasattr(kind, "details"):
        print("", *kind.details(), sep="\n")
    return 0
