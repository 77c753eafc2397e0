"""A kind of input needs its registry entry, and nothing else."""

import json

import numpy as np
import pytest

import srgm
from srgm_lib.intake.kinds.derived import Derived
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.rows.roles import Role
from srgm_lib.intake.rows.selection import Fate, Selection, grouped

SORTIES = "Flight,Snags\n1,9\n2,7\n3,-4\n4,4\n5,3\n6,1\n7,1\n"


def select_sorties(rows, settings, notes):
    columns = {role: rows.values(role) for role in ("sortie", "snags")}
    fate = np.full(len(rows), Fate.USED)
    return Selection(rows, fate, grouped(rows, []), columns, fate == Fate.USED)


def derive_sorties(selection, totals, settings, notes):
    t, snags = (selection.columns[role][selection.valid] for role in ("sortie", "snags"))
    return Derived([srgm.Series("jet", "sorties", t, snags, t[-1], time_unit="sortie")], 0)


@pytest.fixture
def sorties(write, monkeypatch):
    rule = {
        "type": "expect_column_values_to_be_between",
        "kwargs": {"column": "snags", "min_value": 0},
        "meta": {"rule": "negative_snags"},
    }
    kind = Kind(
        name="sorties",
        roles=(Role("sortie", "number", "sortie, flight"), Role("snags", "number", "snags")),
        needs="a sortie and its snags",
        suite=write(json.dumps({"expectations": [rule]}), "sorties.json"),
        required=("snags",),
        select=select_sorties,
        derive=derive_sorties,
        is_log=True,
    )
    monkeypatch.setitem(KINDS, kind.name, kind)


def test_a_toy_kind_comes_out_in_the_tables(sorties, write):
    tables = srgm.analyse(write(SORTIES), optimizers=["newton"])
    assert tables["series"][["kind", "n_failures"]].to_numpy().tolist() == [["sorties", 25]]
    assert tables["observations"]["t"].tolist() == [1, 2, 4, 5, 6, 7]
    assert tables["rejected_rows"]["rule"].tolist() == ["negative_snags"]
    assert tables["series"]["trend"].tolist() == ["growth"]
    assert tables["forecasts"]["recommended"].any()


def test_the_flags_and_messages_know_a_toy_kind(sorties, take):
    renamed = SORTIES.replace("Snags", "Gripes")
    assert take(renamed, columns=["snags=Gripes"], kind="Sorties").series[0].n_failures == 25
    with pytest.raises(srgm.InputError, match="a sortie and its snags"):
        take(renamed)


def test_an_unknown_kind_is_refused_with_the_known_ones(take):
    with pytest.raises(srgm.InputError, match=r"no kind 'sorties'.*field_log.*counts"):
        take(SORTIES, kind="sorties")
