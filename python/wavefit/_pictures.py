"""Pictures for a notebook, drawn by `wavefit plot`."""

import numpy as np

from ._arrays import Floats
from ._job import Workspace, flags
from ._scratch import Scratch


def draw(values: Floats, title: str, **options: object) -> bytes:
    """The PNG of a model or a gather. The options are flags of `plot`."""
    folder = Scratch()
    array, picture = folder.path / title, folder.path / "picture.png"
    with open(array, "wb") as file:
        np.save(file, values)
    arguments = ["plot", str(array), *flags(out=picture, **options)]
    Workspace.empty().ask("command", arguments=arguments, has_misfit=False, follows=False)
    return picture.read_bytes()
