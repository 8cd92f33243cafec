"""Keeping each section's forecast in the journal, and fitting one where there is no child process to ask."""

from trenchwatch.analysis.checks.wall.forecast_deflection import ForecastDeflection
from trenchwatch.analysis.evidence.construction import STILL_M
from trenchwatch.analysis.models.forecast_results import FailedFit, Forecast
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.engine.progress import fingerprint
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY
from trenchwatch.store.journal import Journal


def forecast_sections(analysis: SiteAnalysis) -> list[str]:
    """Those that have all that the wall model needs."""
    return [subject for subject, check in analysis.checks if check == ForecastDeflection.name]


def save_forecast(journal: Journal, site: Site, forecast: Forecast) -> None:
    journal.save(site.id, f"forecast {forecast.section}", (fingerprint(site), forecast))


def forget_forecast(journal: Journal, site: Site, section: str) -> None:
    journal.forget(site.id, f"forecast {section}")


def fitted_to(analysis: SiteAnalysis, instrument: str, time: int) -> list[str]:
    """The sections whose forecast may have been fitted to a reading."""
    fitted = {name: found for name, found in analysis.forecasts.items() if isinstance(found, Forecast)}
    sections = analysis.site.sections
    return [
        name for name in fitted if instrument in sections[name].instruments and time <= fitted[name].seen.time + DAY
    ]


def saved_forecasts(journal: Journal, site: Site, until: int) -> dict[str, Forecast]:
    """Those that were made for the site as it is now, from readings up to a time."""
    found = {}
    for name in site.sections:
        saved = journal.load(site.id, f"forecast {name}", tuple[str, Forecast])
        if saved is not None and saved[0] == fingerprint(site) and saved[1].seen.time <= until:
            found[name] = saved[1]
    return found


def fit_missing_forecasts(analysis: SiteAnalysis, now: int) -> None:
    """For the sections with a stage left to dig."""
    for name in forecast_sections(analysis):
        section = analysis.site.sections[name]
        dig_m = analysis.readings.value_at(section.dig_level or "", now)
        has_a_stage_left = dig_m is not None and dig_m < section.stages[-1].dig_m - STILL_M
        if name not in analysis.forecasts and has_a_stage_left:
            analysis.forecasts[name] = _fit(analysis, name, now)


def _fit(analysis: SiteAnalysis, name: str, now: int) -> Forecast | FailedFit:
    # Imported here, since the solver's libraries are slow to load.
    from trenchwatch.analysis.models.forecast import predict
    from trenchwatch.analysis.models.observations import observations

    try:
        return predict(analysis.site, name, observations(analysis.readings, name, now))
    except InputError as error:
        return FailedFit(str(error).removesuffix("."))
