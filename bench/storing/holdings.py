"""Finds the instances of a result folder's runs.

A generated instance is kept as a file in `instances/`. An instance from the user's file or dataset
is kept as text in the store. It gets no file, because a dataset would need too many files, and the
folder `instances/` may be the user's own.
"""

import contextlib
import sqlite3
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from ...instances import InputError, Instance, load_instance
from ...instances.files import from_document, instance_text, parse_json, read_json
from ...instances.inputs.errors import located
from ..checking.job import Case
from ..planning.references import LIBRARY
from .folder import STORE, instance_file


class Holdings:
    """Finds a store's instances. Each is checked against its id, so an edited copy is never used.

    Args:
        connection: The store.
        folder: The folder that it belongs to.
        at_hand: Instances from the caller, which are used if the folder lacks its own copy.
    """

    def __init__(
        self, connection: sqlite3.Connection, folder: Path, at_hand: Iterable[Case] = ()
    ) -> None:
        self._connection, self._folder = connection, folder
        self._at_hand = {case.id: case for case in at_hand}

    def own(self, name: str, instance_id: str) -> Instance | None:
        """The folder's own copy, or None. Raises InputError if that copy has been changed."""
        query = "SELECT text FROM contents WHERE instance_id = ?"
        file = self._folder / instance_file(name)
        if row := self._connection.execute(query, (instance_id,)).fetchone():
            place, remedy = f"{STORE}: the instance {name}", "run --fresh on it restores it"
            with located(place):
                instance = from_document(parse_json(str(row[0])), name)
        elif file.exists():
            place, remedy = instance_file(name), "delete it, and running its suite restores it"
            with located(place):
                instance = from_document(read_json(file), name)
        else:
            return None
        if instance.id != instance_id:
            raise InputError(f"{place}: is not the instance that its runs were made on; {remedy}")
        return instance

    def elsewhere(self, name: str, instance_id: str) -> Instance | None:
        """The instance from `at_hand`, from a file beside the store, or from the library."""
        if instance_id in self._at_hand:
            return self._at_hand[instance_id].instance()
        in_library = _loaded([LIBRARY / Path(instance_file(name)).name])
        return self._beside.get(instance_id) or in_library.get(instance_id)

    def find(self, name: str, instance_id: str, *, keep: bool = False) -> Instance | None:
        """An unchanged copy of the instance from any place. `keep` also puts it into the store."""
        with contextlib.suppress(InputError):
            if instance := self.own(name, instance_id):
                return instance
        instance = self.elsewhere(name, instance_id)
        if instance and keep:
            self.keep([Case.of(instance)], again=True)
        return instance

    def keep(self, cases: Iterable[Case], *, again: bool = False) -> None:
        """Put the instances into the store. With `again`, replace those that it already has."""
        query = "SELECT instance_id FROM contents"
        held = set() if again else {key for (key,) in self._connection.execute(query)}
        with self._connection:
            self._connection.executemany(
                "INSERT OR REPLACE INTO contents VALUES (?, ?)",
                (
                    (case.id, instance_text(case.instance()))
                    for case in cases
                    if case.id not in held
                ),
            )

    @cached_property
    def _beside(self) -> dict[str, Instance]:
        return _loaded(self._folder.glob("*.json"))


def _loaded(paths: Iterable[Path]) -> dict[str, Instance]:
    """The instances in these files, by id. A file that holds no instance is skipped."""
    found = {}
    for path in paths:
        with contextlib.suppress(InputError):
            instance = load_instance(path)
            found[instance.id] = instance
    return found
