"""What the wall model needs from a site file. It stands apart so that asking loads no solver."""

from trenchwatch.site.model import Site


def model_needs(site: Site, name: str) -> list[str]:
    """What the site file must add before the model can run."""
    section = site.sections[name]
    ground = site.ground[section.ground]
    needs = [] if section.wall.bending_stiffness_knm2_per_m else ["wall.bending_stiffness_knm2_per_m"]
    needs += [f"modulus_kpa for {s.name}" for s, _, _ in ground.slices(0, section.wall.toe_m) if not s.modulus_kpa]
    needs += [f"stiffness_kn_m_per_m for {n}" for n, s in section.struts.items() if not s.stiffness_kn_m_per_m]
    return needs + (["layers down to the toe"] if ground.bottom_m < section.wall.toe_m else [])
