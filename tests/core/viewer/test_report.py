import re

import pytest
from matplotlib.colors import to_hex

from busenv.evaluation import tables
from busenv.evaluation.bench import bench
from busenv.evaluation.score import Protocol
from busenv.reports.bench import as_html, cost_figure
from busenv.viewer.look import style


@pytest.mark.parametrize("name", ["campus", "corridor"])
def test_every_column_is_shown_and_explained_and_times_have_units(name):
    result = bench(["bunched", "schedule"], Protocol.make(name, episodes=2))
    page = as_html([result])
    heads = [
        re.findall("<th[^>]*>([^<]*)", head)
        for head in re.findall("(?s)<thead>(.*?)</thead>", page)
    ]
    timed = ("cost", "paired diff.", "journey", "journey diff.", "wait", "held")
    assert heads[0] == ["policy", *(f"{name}\n(s)" for name in timed)]
    shown = {title.split("\n")[0] for head in heads[:-1] for title in head} - {"policy", "line"}
    assert set(tables.grid(result)[0][1:]) <= shown <= set(re.findall("<dt>(.*?)</dt>", page))


def test_a_far_worse_policy_does_not_squash_the_plots():
    result = bench(["A", "B", "C", "min-headway:fraction=9"], Protocol.make("paper-mixed", 3))
    costs, differences = cost_figure(result).axes
    *_, usual, worst = (score["cost"] for score in result.ranked)
    assert usual < costs.get_xlim()[1] < 1.5 * usual < worst / 3
    assert differences.get_xlim()[1] < usual
    assert costs.texts[-1].get_text() == f"{worst:.1f} →" and len(differences.texts) == 1
    colours = {to_hex(bar.get_facecolor()).upper() for bar in costs.patches}
    assert colours == {style.PASSENGER, style.HOLD}
