"""A robustness table's `report.html` and `robustness.png`, drawn from its folder alone."""

from pathlib import Path

from pydantic import TypeAdapter

from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.words.claim import claim_of, speeds
from formal_cas.report.claim import topics_of
from formal_cas.report.drawing import style
from formal_cas.report.reading.files import checked_hashes, damage_in, read_document
from formal_cas.report.reading.proof_folder import stored_system
from formal_cas.report.rendering import write_page
from formal_cas.report.robustness.bars import bars_figure
from formal_cas.storage.drawings import ROBUSTNESS_PICTURE, write_drawing
from formal_cas.storage.manifest import MANIFEST, file_sha256
from formal_cas.studies.robustness_table import FORMAT, HEADINGS, RECORD, Robustness, notes


def read_robustness(path: Path) -> Robustness:
    document = read_document(path, FORMAT)
    with damage_in(path):
        return TypeAdapter(Robustness).validate_python(document)


def write_robustness_report(folder: Path) -> Path:
    system = stored_system(
        folder, checked_hashes(folder, (RECORD, "spec.toml"), "formal-cas margin")
    )
    table, claim = read_robustness(folder / RECORD), claim_of(system, NetworkSet(system))
    picture = None
    if table.rows:
        with damage_in(folder / RECORD), style.house_style():
            figure = bars_figure(table)
            picture = style.png_bytes(figure)
        write_drawing(folder / ROBUSTNESS_PICTURE, picture)
    return write_page(
        folder,
        "robustness.html",
        system.units,
        table=table,
        headings=HEADINGS,
        notes=notes(table),
        picture=picture and style.data_uri("image/png", picture),
        claim=claim,
        speeds_sentence=speeds(system),
        is_pair=system.is_equipped,
        topics=topics_of(claim.settings),
        manifest_sha256=file_sha256(folder / MANIFEST),
    )
