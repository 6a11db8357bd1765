from benchmarks.timing import report, seconds
from pipeline.machine.from_profile import rotor_profile, with_profile
from pipeline.machine.load import load_outline
from pipeline.rotors.clearance import measure_clearance
from scripts.synthetic_rotors import measured_points


def main() -> None:
    machine = load_outline("n141")
    profile, lead = rotor_profile(machine), machine.lead(machine.male)
    report("A profile with its checks and all its derived geometry", seconds(lambda: with_profile(machine)), "s", 1)
    male, female = measured_points(profile, lead)
    report(
        "A clearance analysis of 2,000 points a rotor",
        seconds(lambda: measure_clearance(profile.pair, male, female, lead)),
        "s",
        1,
    )
