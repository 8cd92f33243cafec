"""The PDF report."""

import io
import re

from pypdf import PdfReader

from tests.rig import START, command, submit
from tests.sites import EXAMPLES, MANAGER, example, trench_site
from tests.whole_site.conftest import lane, markers
from trenchwatch.site.times import DAY, iso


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


def test_a_report_to_sign_has_its_heading_each_readings_change_and_share_and_the_gaps(write, tmp_path):
    """By hand: 9 mm against a warning at 10 is 90 %, and it was 4 mm when the week began."""
    heading = (
        '[report]\nproject = "Mill Lane works"\nclient = "Example Estates"\nnumber = "ML"\nchecker = "Chief engineer"\n'
    )
    site = write("site.toml", lane(markers(2, ", interval_s = 86400"), heading))
    days = {1: 3, 2: 4, 3: 5, 4: 6, 8: 8, 9: 9}
    rows = "".join(f"2026-04-{day:02}T12:00,{days.get(day, '')},1\n" for day in range(1, 10))
    readings = write("a.csv", "time,M1.settlement_mm,M2.settlement_mm\n" + rows)
    options = (
        "--days",
        7,
        "--revision",
        "B",
        "--author",
        "Site engineer",
        "--comments",
        write("c.txt", "All is <well>.\n\nM1 is watched."),
    )
    assert command("report", site, readings, *options, "--out", tmp_path / "r.pdf").code == 0
    text = text_of(tmp_path / "r.pdf")
    for words in (
        "Project Mill Lane works Report number ML-20260409 Client Example Estates Revision B",
        "Name Signature Date Author Site engineer Checker Chief engineer",
        "Engineer's comments All is <well>. M1 is watched.",
        "M1 Settlement 2026-04-09 12:00 9.0 mm +5.0 mm 90 % of 10 (warning) OK",
        "M1 57.1 % of 7 No reading from 2026-04-04 to 2026-04-08 (4 days)",
    ):
        assert words in text
    assert f"Page 1 of {len(PdfReader(tmp_path / 'r.pdf').pages)}" in text


def test_after_the_dig_is_finished_it_does_not_say_to_stop_and_gives_each_figure_one_way(tmp_path):
    files = (EXAMPLES / "underpass.toml", EXAMPLES / "underpass.csv")
    assert command("report", *files, "--days", 30, "--out", tmp_path / "r.pdf").code == 0
    text = text_of(tmp_path / "r.pdf")
    assert "Stop digging" not in text and "Call the engineer" in text and "assumed" not in text
    assert len(set(days := re.findall(r"60 mm in ([\d.]+) days", text))) == 1 and len(days) == 2


def test_a_japanese_report_has_no_english_but_names(tmp_path):
    files = (EXAMPLES / "underpass.toml", EXAMPLES / "underpass.csv", "--until", "2026-05-21T00:00")
    assert command("report", *files, "--language", "ja", "--out", tmp_path / "r.pdf").code == 0
    text = text_of(tmp_path / "r.pdf")
    assert "変位分布と予測" in text
    assert re.findall(r"[A-Za-z]{3,}", re.sub("Road underpass|UNDERPASS|Asia/Tokyo|trenchwatch|DIG", "", text)) == []


def test_a_report_from_a_data_folder_is_cut_at_no_length_of_name_or_note(rig):
    site = rig(lane(markers(1), f'[report]\nproject = "{"Long " * 40}"'))
    site.send("M1", settlement_mm=11)
    browser = site.browser()
    submit(browser, "/sites/lane/diary/note", text="x" * 1990 + " the end", name="Foreman " * 25)
    site.after(60)
    pdf = submit(browser, "/sites/lane/report", comments="Word. " * 3000 + "Last word.").content
    assert "the end" in text_of(io.BytesIO(pdf)) and "Last word." in text_of(io.BytesIO(pdf))
    assert "over the limit of 20,000" in submit(browser, "/sites/lane/report", comments="x" * 20_001).text


def test_a_report_of_an_earlier_period_has_the_alerts_of_its_own_time(rig, tmp_path):
    site = rig(lane(markers(1)))
    for mm in (2, 11, 11, 1, 1, 20):
        site.send("M1", settlement_mm=mm)
        site.hold(3600, 1200)
        site.after(10 * 86_400)

    def text_at(day):
        until = ("--until", iso(START + day * DAY), "--data", site.settings.data)
        assert command("report", site.paths[0], *until, "--out", tmp_path / "r.pdf").code == 0
        return text_of(tmp_path / "r.pdf")

    assert "at the end of the period: OK" in text_at(5) and "ALARM" not in text_at(25).replace("● ALARM", "")
    assert "M1: Settlement 11.0 mm WARNING No answer is on record" in text_at(25)
