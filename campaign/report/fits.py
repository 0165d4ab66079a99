"""`skymap.fits`: the posterior as a flat HEALPix table, as healpy and ligo.skymap read it."""

import io
import math

from astropy.io import fits

import tasks
from tasks.store.disk import write_durably
from tasks.store.reader import Store


def write_skymap(store: Store) -> None:
    assumed = store.plan.assumed
    probability = store.read("posterior/probability")
    table = fits.BinTableHDU.from_columns([fits.Column("PROB", "D", "pix-1", array=probability)])
    table.header.update(
        PIXTYPE=("HEALPIX", "HEALPix pixelization"),
        ORDERING=("NESTED", "order of the pixels"),
        COORDSYS=("C", "equatorial coordinates"),
        NSIDE=(math.isqrt(len(probability) // 12), "resolution"),
        INDXSCHM=("IMPLICIT", "every pixel is listed"),
        FIRSTPIX=0,
        LASTPIX=len(probability) - 1,
        LOGBSN=(
            float(store.read("posterior/log_bayes_factor")),
            "ln Bayes factor, source against noise",
        ),
        SIGNAL=(_ascii(assumed.signal), "signal model"),
        CREATOR=f"pta-campaign {tasks.__version__}",
    )
    for words in (assumed.signal_in_words, assumed.noise_in_words):
        table.header.add_comment(_ascii(words))
    content = io.BytesIO()
    table.writeto(content)
    write_durably(store.path.parent / "skymap.fits", content.getvalue())


def _ascii(text: str) -> str:
    """FITS allows nothing else, and a signal model of one's own may have any name."""
    return text.encode("ascii", "backslashreplace").decode()
