"""The ids that release 1.0 knew. A request for one of these that gives a step still runs as it did then."""

FIRST_IDS = frozenset(
    {"richards", "richards-delay", "nicholson-bailey", "beddington", "ricker", "cancer", "covid"}
    | {"logistic", "henon", "lorenz", "rossler", "chen"}
    | {f"plague-m{number}" for number in range(6)}
)
