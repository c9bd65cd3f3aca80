"""The file of a saved `AskTell`. docs/results-format.md describes it."""

import json
import os
from typing import Any

import jax
import numpy as np

import jaxcirc
from jaxcirc.algorithms import registry
from jaxcirc.common.files import (
    DAMAGED_FILE_ERRORS,
    as_path,
    read_arrays,
    to_json,
    write_arrays,
)
from jaxcirc.engine.generation import BETWEEN, FIRST
from jaxcirc.engine.stepper import Snapshot, Stepper
from jaxcirc.engine.stored_state import named_leaves, stored_leaves
from jaxcirc.engine.task import Task
from jaxcirc.model.bounds import read_box
from jaxcirc.model.box import Box, as_given, layout_of
from jaxcirc.model.problem import Problem, box_of, options_of
from jaxcirc.operators.trees import unflatten_like
from jaxcirc.protocol import Algorithm, Swarm
from jaxcirc.protocol.algorithm import memory_fits, revision_of
from jaxcirc.protocol.parameters import parameters_of

FORMAT, FORMAT_VERSION = "jaxcirc-search", 1


def describe(algorithm: Algorithm, problem: Problem, task: Task, raw_keys: Any) -> dict[str, Any]:
    box, options = as_given(box_of(problem)), options_of(problem)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "jaxcirc": jaxcirc.__version__,
        "algorithm": _describe_algorithm(algorithm),
        "revision": revision_of(algorithm),
        "built_in": registry.REGISTRY.get(algorithm.name) is type(algorithm)
        or registry.is_built_in(algorithm),
        "lower": box.lower,
        "upper": box.upper,
        "flat": layout_of(box) == layout_of(Box(box.lower, box.upper)),
        "integrality": options.is_integer,
        "log_scale": options.is_log,
        "budget": np.inf if task.is_endless else task.budget,
        "first_rows": len(task.x0),
        "target": None if np.isnan(task.target) else task.target,
        "patience": task.patience,
        "key": raw_keys,
        "dtype": task.lower.dtype.name,
    }


def _describe_algorithm(algorithm: Algorithm) -> dict[str, Any]:
    return json.loads(to_json({"name": algorithm.name, "parameters": parameters_of(algorithm)}))


def write(path: str | os.PathLike[str], setup: dict[str, Any], snapshot: Snapshot) -> None:
    setup |= {"phase": snapshot.cursor.phase, "waiting": snapshot.cursor.waiting}
    arrays = named_leaves(_stored_part(snapshot))
    target = as_path("path", path, "file")
    target.parent.mkdir(parents=True, exist_ok=True)
    write_arrays(target, {"setup": to_json(setup)} | arrays)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    source = as_path("path", path, "file")
    try:
        arrays = read_arrays(source)
        setup = json.loads(str(arrays.pop("setup")))
        kind, version = setup["format"], setup["format_version"]
    except DAMAGED_FILE_ERRORS as error:
        raise ValueError(f"{source} is damaged, or was not written by AskTell.save") from error
    if (kind, version) != (FORMAT, FORMAT_VERSION):
        raise ValueError(
            f"{source} has format {kind} {version}, and this jaxcirc reads {FORMAT} "
            f"{FORMAT_VERSION}; upgrade jaxcirc"
        )
    return setup, arrays


def arguments(setup: dict[str, Any], algorithm: Any, bounds: Any) -> dict[str, Any]:
    """Rebuild the arguments that began the search."""
    box, masks = _saved_box(setup, bounds), {n: setup.get(n) for n in ("integrality", "log_scale")}
    patience, min_gain = setup.get("patience") or (None, 0)
    return {
        "algorithm": _saved_algorithm(setup, algorithm),
        "bounds": box,
        "budget": setup["budget"],
        "seed": jax.numpy.array(setup["key"], np.uint32),
        "x0": setup.get("x0") and [*map(layout_of(box).unflatten, np.atleast_2d(setup["x0"]))],
        "target": setup["target"],
        "patience": patience,
        "min_gain": min_gain,
        "dtype": setup["dtype"],
        **{name: mask and layout_of(box).unflatten(np.array(mask)) for name, mask in masks.items()},
    }


def _saved_algorithm(setup: dict[str, Any], given: Any) -> Algorithm:
    saved = setup["algorithm"]
    if given is None:
        remedy = f"the search used {saved}, which a file cannot rebuild; pass it as algorithm="
        if not setup["built_in"]:
            raise ValueError(remedy)
        parts = {name.partition(".")[0] for name in saved["parameters"] if "." in name}
        settings = {k: value for k, value in saved["parameters"].items() if k not in parts}
        try:
            given = registry.get(saved["name"], **settings)
        except (TypeError, ValueError) as error:
            raise ValueError(remedy) from error
    algorithm = registry.as_algorithm(given)
    described = _describe_algorithm(algorithm)
    # A parameter that a later release added is not compared.
    shared = {name: described["parameters"].get(name) for name in saved["parameters"]}
    if described | {"parameters": shared} != saved:
        raise ValueError(f"algorithm is {described}; pass the saved one, {saved}")
    return algorithm


def _saved_box(setup: dict[str, Any], given: Any) -> Box:
    if given is None and not setup["flat"]:
        raise ValueError("the search's bounds were a pytree; pass the same Box as bounds=")
    lower, upper = setup["lower"], setup["upper"]
    box = Box(lower, upper) if given is None else read_box(given)
    if [box.lower.tolist(), box.upper.tolist()] != [lower, upper]:
        raise ValueError(f"bounds is {box}; pass the saved ones, {lower} to {upper}")
    return box


def _stored_part(snapshot: Snapshot) -> dict[str, Any]:
    """Name the arrays as format 1 does."""
    state, cursor, pending = snapshot
    if cursor.phase == FIRST:  # there are no members yet
        swarm = Swarm(state.population[:, :0], state.swarm.fitness[:, :0])
        state = state.replace(swarm=swarm, rank=None)
    place = {name: getattr(cursor, name) for name in ("repetition", "active", "takes_part")}
    return {"state": state, "place": place, "opened": pending}


def can_restore(
    stepper: Stepper, algorithm: Algorithm, arrays: dict[str, Any], setup: dict[str, Any]
) -> bool:
    """Whether the search can go on with its memory.

    A later revision may remember more on some problems only, as `auto` does with integers.
    """
    revision, needed = setup.get("revision", 1), named_leaves({"state": stepper.state})
    is_whole = setup["phase"] == FIRST or needed.keys() <= arrays.keys()
    return memory_fits(algorithm, revision) and (is_whole or revision == revision_of(algorithm))


def restore(stepper: Stepper, arrays: dict[str, Any], setup: dict[str, Any]) -> None:
    """Put a new stepper into the saved state."""
    blank, waiting = stepper.snapshot(), setup["waiting"]
    phase: Any = np.int32(setup["phase"] if waiting else BETWEEN)
    cursor = blank.cursor._replace(phase=phase, waiting=np.bool_(waiting))
    shapes = _stored_part(
        Snapshot(blank.state, cursor, stepper.round_at(phase) if waiting else None)
    )
    try:
        stored = unflatten_like(shapes, stored_leaves(arrays, shapes))
    except ValueError as error:
        raise ValueError(
            f"{error}; it was written by jaxcirc {setup['jaxcirc']}, for an algorithm with "
            "another memory"
        ) from None
    state, pending = stored["state"], stored["opened"]
    if phase == FIRST:
        state = state.replace(swarm=blank.state.swarm, rank=blank.state.rank)
    place = stored["place"] | ({"active": pending.active != 0} if waiting else {})
    stepper.restore(Snapshot(state, cursor._replace(**place), pending))


def first_rows(
    stepper: Stepper, arrays: dict[str, Any], setup: dict[str, Any], is_current: bool
) -> int:
    """The rows to which a new stepper's first round must grow, if it is to hold a carried round."""
    if is_current:
        return setup.get("first_rows", 1)
    pending = int(arrays["opened.counted"][0].sum()) if setup["waiting"] else 0
    return pending if pending > stepper.round_at(FIRST).counted.shape[1] else 1


def carry_over(stepper: Stepper, task: Task, arrays: dict[str, Any], setup: dict[str, Any]) -> None:
    """Put the counts and the best point of another revision's search into a new stepper.

    Its memory is of no use, so the new search begins with the points that were pending.
    """
    blank, cursor, first = stepper.snapshot()
    assert first is not None
    fresh = {name: getattr(blank, name) for name in ("swarm", "rank", "minima")}
    shapes = {"state": blank.replace(**dict.fromkeys(fresh))}
    state = unflatten_like(shapes, stored_leaves(arrays, shapes))["state"]
    state, left = state.replace(**fresh), setup["budget"] - state.nfev
    points: Any = first.proposal.points
    counted = first.counted & (first.number <= left[:, None])
    if setup["waiting"]:
        pending = arrays["opened.points"][0][arrays["opened.counted"][0]]
        counted = np.broadcast_to(np.arange(counted.shape[1]) < len(pending), counted.shape)
        first.points[counted] = np.tile(pending, (len(counted), 1))
        encoded = (
            first.points if task.coordinates is None else task.coordinates.encode(first.points, np)
        )
        points = np.where(counted[..., None], encoded, points)
    proposal = first.proposal.replace(points=points, mask=counted)
    first = first._replace(proposal=proposal, counted=counted, number=counted.cumsum(axis=1))
    if state.done.all():
        cursor, first = cursor._replace(phase=np.int32(BETWEEN), waiting=np.False_), None
    stepper.restore(Snapshot(state, cursor, first))
