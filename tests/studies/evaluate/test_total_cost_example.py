import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import rands_simpy as rs

EXAMPLE = Path(__file__).parents[3] / "examples" / "total_cost.py"
OTHER_QUESTIONS = {  # subsets, budgets, other kinds of output and other layouts
    *("Gupta", "MCB", "SubsetSelection", "ComparisonWithStandard"),
    *("ChickInoue", "EqualAllocation", "KnowledgeGradient", "OCBA", "SequentialHalving"),
    *("AVC", "Bernoulli", "Exponential", "Multinomial", "SobelHuyett"),
    *("KNPlus", "KNPlusPlus", "RinottPlus", "TwoFactor", "TwoFactorMultinomial"),
}


@pytest.mark.slow
def test_the_example_draws_every_procedure_that_promises_the_best(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), "2"])
    figure = runpy.run_path(str(EXAMPLE))["figure"]
    plt.close(figure)
    labels = [text.get_text() for ax in figure.axes for text in ax.get_legend().get_texts()]
    drawn = {label.split()[0].rstrip(",") for label in labels}
    protocol = {"Decision", "Procedure", "Sampler"}
    assert drawn == set(rs.procedures.__all__) - protocol - OTHER_QUESTIONS
