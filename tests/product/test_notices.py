"""Warnings keep their codes and weights wherever a result goes."""

import json
import pickle
from dataclasses import replace

import pytest

import overhaul
from overhaul.data.notices import INTERRUPTED, Notice

WARNINGS = (Notice("law-fitted", "A law was fitted.", "note"), "Plain text.", INTERRUPTED)
RECORDS = [
    {"code": "law-fitted", "weight": "note", "message": "A law was fitted."},
    {"code": "general", "weight": "risk", "message": "Plain text."},
    {"code": "interrupted", "weight": "risk", "message": str(INTERRUPTED)},
]


@pytest.fixture(scope="module")
def result():
    return replace(overhaul.check(overhaul.example("bearing")), warnings=WARNINGS)


@pytest.mark.parametrize(
    "journey",
    [
        lambda result: replace(result, title="Another"),
        lambda result: pickle.loads(pickle.dumps(result)),
        lambda result: overhaul.load_result(json.loads(json.dumps(result.to_dict()))),
    ],
    ids=["replaced", "pickled", "stored"],
)
def test_notices_survive(result, journey):
    arrived = journey(result)
    assert arrived.to_dict()["notices"] == RECORDS and arrived.interrupted
    assert [type(text) for text in arrived.to_dict()["warnings"]] == [str] * 3
    # A later step passes an earlier one's warnings on.
    assert replace(result, warnings=arrived.warnings, notices=()).notices == result.notices


def test_notices_follow_the_warnings(result):
    fewer = replace(result, warnings=result.warnings[:1])
    assert fewer.to_dict()["notices"] == RECORDS[:1] and not fewer.interrupted
