"""The PDF report."""

import io

from pypdf import PdfReader

from tests.rig import command
from tests.sites import EXAMPLES, MANAGER, example, trench_site


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(pdf).pages).split())


def test_a_report_from_files_has_margins_trends_and_its_japanese_name_in_an_embedded_font(write, tmp_path):
    site = write("site.toml", example("underpass", ("Road underpass", "道路 <b>&amp; $x^$")))
    assert (
        command(
            "report",
            site,
            EXAMPLES / "underpass.csv",
            "--until",
            "2026-05-23T00:00",
            "--days",
            7,
            "--out",
            tmp_path / "r.pdf",
        ).code
        == 0
    )
    text = text_of(tmp_path / "r.pdf")
    for words in (
        "道路 <b>&amp; $x^$",
        "Weekly",
        "Wall speed 11.8 mm/day 4 / 8 / 10 ALARM",
        "100.0 % of 168",
        "Inclinometer profiles",
        "Acceleration",
    ):
        assert words in text
    fonts = PdfReader(tmp_path / "r.pdf").pages[0]["/Resources"]["/Font"].values()
    assert any(
        "IPAex" in font.get_object()["/BaseFont"] and "/FontFile2" in font.get_object()["/FontDescriptor"]
        for font in fonts
    )


def test_the_service_emails_one_report_a_day_with_who_acknowledged_and_what_changed(rig, mailbox):
    site = rig(
        trench_site(more="triggers.pore_pressure_ratio = { alarm = 0.8 }\n" + MANAGER + 'report = "daily"'),
        smtp=mailbox.url,
    ).open_panel()
    site.service.slow_jobs()
    site.after(30, P25=223)
    site.acknowledge()
    site.edit("alarm = 0.8", "alarm = 0.9")
    for hours in (20, 2, 1):
        site.after(3600 * hours, P25=189)
        site.service.slow_jobs()
    site.run()
    (message,) = [message for message in mailbox.messages if message["Subject"].startswith("REPORT")]
    text = text_of(io.BytesIO(next(message.iter_attachments()).get_content()))
    assert "ALARM Acknowledged by Duty engineer, 2026-04-06 10:00: “On my way”" in text
    assert "trigger loosened" in text and "from 0.8 to 0.9" in text
