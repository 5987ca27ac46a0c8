"""A remark that carries its remedy."""

from typing import Any


class Note(str):
    """A sentence on something that was noticed. It is a `str`, and can be pickled.

    Attributes
    ----------
    option : str or None
        The option that is the remedy, if there is one: ``denoise(image, **{note.option: note.value})``.
    value : object
        The value to give it.
    """

    __module__ = "tvflow"

    option: str | None = None
    value: Any = None
    _lead = ""

    @classmethod
    def _advising(cls, lead: str, option: str, value: Any = True) -> "Note":
        """`lead` is the sentence up to its last words, which say what to set."""
        note = cls(f"{lead} set {option}" + ("" if value is True else f" to {value}"))
        note.option, note.value, note._lead = option, value, lead
        return note

    def _ending_in(self, instruction: str) -> str:
        """The sentence with a front end's own words for the remedy."""
        return f"{self._lead} {instruction}"
