import runpy
from pathlib import Path

import numpy as np
from matplotlib.image import imread

EXAMPLE = Path(__file__).parents[2] / "examples" / "shrinking_boxes.py"


def test_the_example_draws_boxes_that_shrink_around_its_solution(tmp_path, capsys):
    example = runpy.run_path(str(EXAMPLE))
    example["main"](tmp_path / "boxes.png")
    verdicts = [line.split()[1] for line in capsys.readouterr().out.splitlines()]
    assert verdicts == ["stalled", "feasible", "feasible"]
    assert imread(tmp_path / "boxes.png").std() > 0.05

    result, steps = example["trace"]("rectangular")
    areas = [np.prod(step.box[1] - step.box[0]) for step in steps]
    assert areas == sorted(areas, reverse=True)
    assert areas[-1] < 0.2 * areas[0]
    assert all(constraint(result.x)[0] < 0 for constraint in example["CONSTRAINTS"])
