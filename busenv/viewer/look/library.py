"""The check that `pygame` is pygame-ce. Plain pygame installs under the same name, over it."""

import pygame

from busenv.errors import MissingExtra


def require_pygame_ce() -> None:
    if not getattr(pygame, "IS_CE", False):
        raise MissingExtra(
            "drawing needs pygame-ce, but plain pygame has been installed over it. Mend that "
            "with: pip uninstall -y pygame pygame-ce && pip install pygame-ce"
        )
