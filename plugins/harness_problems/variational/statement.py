"""A variational inequality from a TOML file's entries, or from a dict of arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from harness import Box, InputError, Model, Program, Rows, as_matrix, as_vector, unknown_name
from harness_problems.nonlinear.derivatives import differentiated, slopes_of
from harness_problems.nonlinear.formulas import parse_expression
from harness_problems.nonlinear.functions import Formulas, Scalar
from harness_problems.nonlinear.precision import precision_of
from harness_problems.nonlinear.sizes import start_of
from harness_problems.nonlinear.statement import (
    SENSES,
    Statement,
    only_keys,
    read_variables,
    relations_of,
    require_ordered,
)
from harness_problems.variational.certificate import Player
from harness_problems.variational.maps import Affine, FromCallable, FromFormulas

_FEASIBLE_SET = ("lower", "upper", "A", "row_lower", "row_upper", "A_ub", "b_ub", "A_eq", "b_eq")


def state_inequality(entries: object) -> tuple[Statement, dict[str, Player]]:
    """The inequality, and its players if it is a game."""
    if not (isinstance(entries, Mapping) and len({"map", "M", "players"} & entries.keys()) == 1):
        raise InputError("a variational inequality has one of map, M and players")
    is_written = "M" not in entries and not callable(entries.get("map"))
    statement, players = _from_formulas(entries) if is_written else (_from_arrays(entries), {})
    model = require_ordered(statement).model
    if not np.isfinite(model.gradient(model.domain.project(model.starting_point()))).all():
        raise InputError("the map is not finite at the start; give a start where it is defined")
    return statement, players


def _from_arrays(entries: Mapping[str, Any]) -> Statement:
    own = ("M", "q", "start") if "M" in entries else ("map", "jacobian", "start")
    only_keys("the inequality", entries, own + _FEASIBLE_SET)
    if (sizing := "q" if "M" in entries else "start") not in entries:
        raise InputError("M and q go together" if "M" in entries else "give the point start")
    if "map" in entries and "lower" not in entries:
        choices = "lower=0 for a complementarity problem, or lower=-inf for free variables"
        raise InputError(f"a map that is a function needs its lower bounds: give {choices}")
    size = as_vector(sizing, entries[sizing]).size
    limits = {key: entries[key] for key in _FEASIBLE_SET if key in entries}
    model = Program.from_arrays({"c": np.zeros(size), **limits}).model()
    box = model.domain
    assert isinstance(box, Box)
    start = as_vector("start", entries["start"], size) if "start" in entries else None
    model = replace(model, start=box.project(np.zeros(size)) if start is None else start)
    if "M" in entries:
        matrix = as_matrix("M", entries["M"], size, size)
        return Statement(replace(model, objective=Affine(matrix, as_vector("q", entries["q"]))), 1)
    field = FromCallable(entries["map"], entries.get("jacobian"), model.starting_point(), box)
    precision = precision_of([field.gradient_at], start_of(model), box)
    return Statement(replace(model, objective=field), 1, precision=precision)


def _from_formulas(entries: Mapping[str, Any]) -> tuple[Statement, dict[str, Player]]:
    kind = "map" if "map" in entries else "players"
    only_keys("the inequality", entries, (kind, "subject_to", "variables"))
    names, start, box = read_variables(entries)
    if not (isinstance(entries[kind], Mapping) and entries[kind]):
        needs = "a formula for each variable" if kind == "map" else "a table for each player"
        raise InputError(f"[{kind}] is a table, with {needs}")
    found, players = _of_players(entries[kind], names) if kind == "players" else ({}, {})
    found = found or _of_table(entries[kind], names)
    expressions, symbols = [found[name] for name in names], [*names.values()]
    formulas, zeros = Formulas(expressions, symbols), np.zeros(len(names))
    field = (
        Affine(formulas.derivative(zeros).csr, formulas.apply(zeros))
        if all(map(_is_affine, expressions))
        else FromFormulas(formulas, box)
    )
    return Statement(Model(field, _linear_rows(entries, names), box, start), 1, [*names]), players


def _of_table(table: Mapping[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
    for name in (name for name in table if name not in names):
        raise InputError(unknown_name("variable", str(name), names) + ", in [map]")
    for name in (name for name in names if name not in table):
        sizes = f"{len(table)} formulas for {len(names)} variables"
        raise InputError(f"the map has {sizes}: {name} has none")
    return {name: parse_expression(text, names) for name, text in table.items()}


def _of_players(
    entries: Mapping[str, Any], names: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Player]]:
    """Each player's gradient in their own variables; and the players."""
    owners: dict[str, str] = {}
    slopes, players = {}, {}
    for player, entry in entries.items():
        only_keys(f"player {player}", entry, ("controls", *SENSES))
        goals, controls = [key for key in SENSES if key in entry], entry.get("controls")
        controls = [controls] if isinstance(controls, str) else controls
        if len(goals) != 1 or not (isinstance(controls, list | tuple) and controls):
            raise InputError(f"player {player} needs controls, and one of minimize and maximize")
        cost = SENSES[goals[0]] * parse_expression(entry[goals[0]], names)
        for name in map(str, controls):
            if name not in names:
                raise InputError(
                    f"player {player} controls an {unknown_name('variable', name, names)}"
                )
            if owners.setdefault(name, player) != player:
                raise InputError(f"the players {owners[name]} and {player} both control {name}")
            slopes[name] = differentiated(cost, names[name])
        is_theirs = np.array([owners.get(name) == player for name in names])
        players[player] = Player(Scalar(Formulas([cost], [*names.values()]), 1.0), is_theirs)
    for name in (name for name in names if name not in owners):
        raise InputError(f"no player controls {name}")
    return slopes, players


def _linear_rows(entries: Mapping[str, Any], names: Mapping[str, Any]) -> Rows:
    expressions, lower, upper = relations_of(entries, names)
    if not expressions:
        return Rows.none(len(names))
    for number, expression in enumerate(expressions, 1):
        if not _is_affine(expression):
            raise InputError(f"the constraints must be linear, and relation {number} is not")
    formulas, zeros = Formulas(expressions, [*names.values()]), np.zeros(len(names))
    offset = formulas.apply(zeros)
    return Rows.of(formulas.derivative(zeros), lower - offset, upper - offset)


def _is_affine(expression: object) -> bool:
    return all(slope.is_number for _, slope in slopes_of(expression))
