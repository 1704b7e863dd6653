import runpy
from pathlib import Path

from PIL import Image

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_restoring_a_photograph(tmp_path):
    errors = runpy.run_path(str(EXAMPLES / "restore_photo.py"))["gallery"](tmp_path / "x.jpg", 24)
    assert len(errors) == 3
    for blurred, thesis, default in errors.values():
        assert default < thesis < blurred
    with Image.open(tmp_path / "x.jpg") as image:
        assert image.size == (560, 610)


def test_reconstructing_the_tooth(data, tmp_path):
    gallery = runpy.run_path(str(EXAMPLES / "reconstruct_tooth.py"))["gallery"]
    peer, full, few_peer, few = gallery(
        data / "real/tooth/tooth.h5", tmp_path / "x.jpg", 5
    ).values()
    assert abs(full - peer).mean() < 0.15 * peer.mean()
    assert abs(few - peer).mean() < 0.6 * abs(few_peer - peer).mean()
    assert (tmp_path / "x.jpg").exists()
