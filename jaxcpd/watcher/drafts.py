"""A monitor advances shallow copies of its parts, and keeps them only if all goes well."""

from typing import Self


class Draftable:
    def draft(self) -> Self:
        """What `copy.copy` gives, in a fifth of its time, since a single row may need a draft."""
        draft = object.__new__(type(self))
        draft.__dict__ = self.__dict__.copy()
        return draft
