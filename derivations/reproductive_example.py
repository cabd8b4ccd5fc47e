"""Every kind of table in 1980a and 1980b, on the 27 reproductive states.

The probabilities are invented for illustration and the women are simulated: nothing here is a finding.
"""

import warnings

import numpy as np

import symchain as sc

warnings.simplefilter("ignore", sc.SymchainWarning)  # each table prints its own notes
MONTHS, DELIVERY = [12, 24, 36, 48, 60], ["md", "pd"]
aborters = sc.load_model(sc.example_file("reproductive.toml"))
deliverers = aborters.with_entries({("rsv4", "rsv1"): "0.42", ("ia", "rsv1"): "0.4", ("m2p", "ia"): "0.12"})
after_delivery = {"md": "delta", "pd": ...}


def show(title, curves):
    values = np.array([curve.to_numpy(60)[MONTHS] for curve in curves.values()])
    print(f"\n{title} (illustrative)\nmonth" + "".join(f"{name:>16}" for name in curves))
    for month, row in zip(MONTHS, values.T):
        print(f"{month:5}" + "".join(f"{value:16.4f}" for value in row))
    return values


# 1980a, section 3A: the tests, on cohorts of the paper's sizes.
cohorts = aborters.simulate(217, 48, "ia", seed=1), deliverers.simulate(711, 48, {"md": "0.95", "pd": ...}, seed=2)
for test in (sc.order_test(cohorts[0]), sc.stationarity_test(cohorts[0]), sc.homogeneity_test(*cohorts)):
    print(f"\nSimulated data. {test}")
sc.check("The homogeneity test finds the changed row", test.by_state["rsv4"].holm_p_value < 0.05)

# 1980a, table 1, with the sensitivity to Δ and the sample size.
by_delta = deliverers.time_to_absorption(after_delivery, DELIVERY)
true = {"aborters": aborters.time_to_absorption("ia", DELIVERY), "deliverers": by_delta.subs({"delta": "0.95"})}
seen = {name: sc.observed_absorption(t, {24: "0.03", 36: "0.3", 48: "0.5"}) for name, t in true.items()}
table = show("Time to delivery", {f"t {k}": v for k, v in true.items()} | {f"c {k}": v for k, v in seen.items()})
sc.check("Withdrawal lowers the share seen to deliver", bool((table[2:, -1] < table[:2, -1]).all()))
print(f"\n{by_delta.sweep('delta', [0.92, 0.95, 0.98], MONTHS)}")
print(f"\nQuartile and median month: {true['aborters'].quantile('1/4')}, {true['aborters'].median()}")
print(f"Women needed for 100 observed deliveries by month 48: {sc.sample_size(seen['aborters'], 100, 48)}")

# 1980b, table 1: post-conditioned on avoiding each kind of contraception.
avoiding = {f"avoiding {h}": aborters.time_to_absorption("ia", DELIVERY, h) for h in ("rsv1", "rsv2", "rsv3")}
table = show("Post-conditioned time to delivery", {"unconditioned": true["aborters"]} | avoiding)
sc.check("A taboo lowers the time-to-delivery curve", bool((table[1:] < table[0] - 1e-6).all()))

# 1980b, table 2, with the taboo kept as the corollary has it, and lifted as the prose has it.
kept, lifted = (
    show(
        f"Dual-conditioned time to delivery, taboo {'lifted' if lift else 'kept'} after month t",
        {f"t = {t}": aborters.dual_time_to_absorption("ia", DELIVERY, "rsv1", t, lift) for t in (12, 24, 36)},
    )
    for lift in (False, True)
)
sc.check("Lifting the taboo adds deliveries", bool((lifted[:, -1] > kept[:, -1]).all()))
