"""Finished batches on disk, so that a killed run resumes."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import io
import json
import sqlite3
import types
from typing import Any

import numpy as np

from emulate.core import Array, FilePath, Seed, as_generator
from emulate.exceptions import FormatError
from emulate.inputs import Inputs, copula_text

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """A checkpoint file with a ``name`` for the simulator, in place of its own name.

    A plain path serves as ``checkpoint=`` too. Use this where the function is renamed or wrapped
    between runs, or change the name to mark a simulator whose results have changed.
    """

    path: FilePath
    name: str | None = None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _captured(function: types.FunctionType) -> list[Any]:
    """Return the parameters that a function holds as defaults or in its closure.

    Counters and switches are not parameters, so of a named function only real numbers count.
    """
    kinds = (float, int, np.number, np.ndarray) if function.__name__ == "<lambda>" else (float,)
    rebound = {op.argval for op in dis.get_instructions(function) if op.opname == "STORE_DEREF"}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for name, cell in cells:
        with contextlib.suppress(ValueError):  # a variable that is not yet assigned
            values += [] if name in rebound else [cell.cell_contents]
    return [
        v
        for v in values
        if isinstance(v, kinds) or hasattr(v, "inputs") or hasattr(v, "expansion_")
    ]


def describe(thing: Any, depth: int = 0) -> Any:
    """Return what identifies a setting or a simulator, in a form that outlasts the process.

    Functions and objects count by name, so that one may be repaired between runs. Frozen
    dataclasses, partial functions and closures add their values, and lambdas their code.
    """
    if isinstance(thing, np.generic):
        thing = thing.item()
    if thing is None or isinstance(thing, bool | int | str):
        return thing
    if isinstance(thing, float):
        return f"{thing:.12g}"
    if isinstance(thing, np.ndarray):
        if thing.dtype.kind != "f":
            return _digest(thing.tolist())
        fractions, exponents = np.frexp(thing)  # the last digits may differ between machines
        return _digest(thing.shape, np.ldexp(np.round(fractions, 11), exponents).tobytes())
    if isinstance(thing, list | tuple):
        return [describe(item, depth + 1) for item in thing]
    if isinstance(thing, Inputs):
        return _digest(describe(thing.marginals), copula_text(thing))
    if isinstance(thing, functools.partial):
        return describe([thing.func, thing.args, sorted(thing.keywords.items())], depth)
    if hasattr(thing, "__self__") and hasattr(thing, "__func__"):
        return [describe(thing.__self__, depth + 1), thing.__name__]
    name = getattr(thing, "__qualname__", type(thing).__qualname__)
    if isinstance(thing, types.FunctionType):
        code, values = thing.__code__, describe(_captured(thing), depth + 1)
        if not name.endswith("<lambda>"):
            return [name, values] if values else name
        return ["lambda", _digest(code.co_code, code.co_names, describe(code.co_consts), values)]
    if hasattr(thing, "expansion_"):  # a fitted surrogate
        return [name, describe(thing.expansion_, depth + 1)]
    frozen = getattr(getattr(thing, "__dataclass_params__", None), "frozen", False)
    if dataclasses.is_dataclass(thing) and frozen and depth < 8:
        values = [getattr(thing, field.name) for field in dataclasses.fields(thing) if field.init]
        return [name, describe(values, depth + 1)]
    if hasattr(thing, "n_normals") and hasattr(thing, "sample"):  # a random field
        return [name, describe(thing.sample(1, 0))]
    return name


class Store:
    """An SQLite file of arrays by key. Each is committed on its own, so a kill tears nothing."""

    def __init__(
        self, checkpoint: FilePath | Checkpoint, problem: dict[str, Any], seed: int
    ) -> None:
        """Open or start the file. ``seed`` is kept only if the file is new."""
        checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
        self._path, described = checkpoint.path, {key: describe(v) for key, v in problem.items()}
        if checkpoint.name is not None:
            described["simulator"] = checkpoint.name
        header = {"version": FORMAT_VERSION, "problem": described, "seed": seed}
        try:
            self._database = sqlite3.connect(self._path)
        except sqlite3.Error as error:
            raise OSError(f"Cannot open {self._path} as a checkpoint file ({error}).") from None
        try:
            self.seed = self._open(header)
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error):
                raise FormatError(f"{self._path} is not an emulate checkpoint ({error}).") from None
            raise

    def _open(self, header: dict[str, Any]) -> int:
        run = self._database.execute
        if not run("SELECT name FROM sqlite_master").fetchall():
            with self._database:
                run("BEGIN")
                run("CREATE TABLE emulate (header TEXT)")
                run("CREATE TABLE batches (key TEXT PRIMARY KEY, arrays BLOB)")
                run("INSERT INTO emulate VALUES (?)", [json.dumps(header)])
        found = json.loads(run("SELECT header FROM emulate").fetchone()[0])
        if found["version"] > FORMAT_VERSION:
            raise FormatError(f"{self._path} is a checkpoint of a newer release; upgrade emulate.")
        for key, value in header["problem"].items():
            if found["problem"].get(key) != value:
                raise ValueError(
                    f"The checkpoint {self._path} is of another problem: its {key} differs. Give "
                    "another path or, if only the simulator's name changed, Checkpoint(path, name)."
                )
        return int(found["seed"])

    def __contains__(self, key: str) -> bool:
        return bool(self._database.execute("SELECT 1 FROM batches WHERE key = ?", [key]).fetchone())

    def get(self, key: str) -> tuple[Array, ...]:
        """Return the arrays of a batch."""
        data = self._database.execute("SELECT arrays FROM batches WHERE key = ?", [key]).fetchone()[
            0
        ]
        stream, arrays = io.BytesIO(data), []
        while stream.tell() < len(data):
            arrays.append(np.load(stream, allow_pickle=False))
        return tuple(arrays)

    def put(self, key: str, arrays: tuple[Any, ...]) -> None:
        """Keep the arrays of a batch."""
        stream = io.BytesIO()
        for array in arrays:
            np.save(stream, array, allow_pickle=False)
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO batches VALUES (?, ?)", [key, stream.getvalue()]
            )

    def close(self) -> None:
        self._database.close()


def open_store(
    checkpoint: FilePath | Checkpoint | None, problem: dict[str, Any], random_state: Seed
) -> tuple[Store | None, int]:
    """Return the store, if there is a checkpoint, and the root seed of the computation."""
    seed = int(as_generator(random_state).integers(2**63))
    if checkpoint is None:
        return None, seed
    # Without a random_state, a resumed run goes on with the seed of the first.
    store = Store(
        checkpoint, problem | {"random_state": None if random_state is None else seed}, seed
    )
    return store, store.seed
