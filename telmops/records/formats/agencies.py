"""The formats that are known by a signature. Each reader returns None for a file that is not its own."""

from telmops.records.formats.cosmos import read_cosmos
from telmops.records.formats.csmip import read_csmip
from telmops.records.formats.cwb import read_cwb
from telmops.records.formats.esm import read_esm, read_old_itaca
from telmops.records.formats.geonet import read_geonet
from telmops.records.formats.knet import read_knet
from telmops.records.formats.mexico import read_mexican
from telmops.records.formats.peer import read_peer
from telmops.records.formats.smc import read_smc
from telmops.records.formats.turkey import read_turkish

# PEER comes last, because other formats quote its header in their comments.
READERS = (
    read_cosmos,
    read_smc,
    read_csmip,
    read_geonet,
    read_knet,
    read_esm,
    read_old_itaca,
    read_cwb,
    read_turkish,
    read_mexican,
    read_peer,
)
