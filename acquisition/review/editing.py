"""Changes to a review's edits, which can be undone."""

from collections.abc import Iterable, Mapping
from typing import Any

from acquisition.edits.document import Document, Edit, make_edit, write_document
from hw_config.errors import InputError

Change = dict[int, Edit | None]  # what each id is to stand for


class Editing:
    """`document` is always what is on the disk. For one thread at a time."""

    def __init__(self, document: Document) -> None:
        self.document, self._last_id = document, max(document.edits, default=0)
        self.undoable, self.redoable = list[Change](), list[Change]()

    def change(self, put: Iterable[Mapping[str, Any]], remove: Iterable[int]) -> list[int]:
        """Remove edits, and put others in. One with an id replaces that edit. Returns the ids put."""
        change: Change = {self._known(number): None for number in remove}
        numbers = []
        for fields in put:
            if not isinstance(fields, Mapping):
                raise InputError("an edit must be a JSON object.")
            if fields.get("id") is None:
                self._last_id += 1
            number = self._last_id if fields.get("id") is None else self._known(fields["id"])
            change[number] = make_edit({**fields, "id": number}, "the edit")
            numbers.append(number)
        if change:
            self.undoable.append(self._apply(change))
            self.redoable.clear()
        return numbers

    def undo(self) -> bool:
        """Take back the last change, if there is one."""
        return self._turn(self.undoable, self.redoable)

    def redo(self) -> bool:
        """Make the last change that was taken back, if there is one."""
        return self._turn(self.redoable, self.undoable)

    def _known(self, number: Any) -> int:
        if not isinstance(number, int) or number not in self.document.edits:
            raise InputError(
                f"there is no edit {str(number)[:20]}. It may have been deleted in another window."
            )
        return number

    def _turn(self, source: list[Change], target: list[Change]) -> bool:
        if not source:
            return False
        target.append(self._apply(source[-1]))
        source.pop()
        return True

    def _apply(self, change: Change) -> Change:
        """Save a change, and return the one that takes it back."""
        before, path = self.document.edits, self.document.path
        try:
            self.document = write_document(path, filter(None, (before | change).values()))
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written, so the edit was not made: {error.strerror}."
            ) from None
        return {number: before.get(number) for number in change}
