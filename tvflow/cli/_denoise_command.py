"""``tvflow denoise``: its arguments and its help."""

from typing import Any

import click

from tvflow.cli._options import run_options

_EXAMPLES = """\b
Examples:
  tvflow denoise photo.jpg
  tvflow denoise noisy.png clean.png
  tvflow denoise photo.jpg clean.jpg --strength 1.5
  tvflow denoise holiday/ clean/ --recursive --skip-existing
  tvflow denoise night.mp4 clean.mp4
  tvflow denoise stack.tif clean.tif --axes ZYX --spacing 0.5,0.1,0.1
  tvflow denoise noisy.png clean.png --model plain --rho 0.01 --lam 21
  tvflow denoise scan.png repaired.png --weights scratches.png
  tvflow denoise huge.zarr clean.zarr --scheduler tcp://127.0.0.1:8786
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("names", metavar="IN... [OUT]", nargs=-1)
@run_options
@click.option("--scheduler", metavar="ADDRESS", help="Denoise a Zarr array on this Dask cluster.")
@click.option("--recursive", is_flag=True, help="Take the subfolders too, and make the same ones in OUT.")
@click.option("--skip-existing", is_flag=True, help="Pass over each input whose output exists.")
@click.option("--no-temporal", is_flag=True, help="Denoise each frame of a video alone.")
def denoise(**arguments: Any) -> None:
    """Remove the noise from an image, or from many.

    With no options the noise is measured and the smoothing is chosen to suit it. Depth, axes and metadata are
    kept. OUT is a file, whose extension chooses the format, or a FOLDER/ for any number of files and folders.
    Without OUT, photo.jpg gives photo_denoised.jpg. The name - is stdin or stdout.
    A video, a Zarr array, an OME-Zarr group or a TIFF of any size is streamed to another.
    The DICOM slices in a folder are denoised as volumes.
    """
    from tvflow.cli._denoise import denoise_names  # The help needs none of the file formats.

    denoise_names(**arguments)
