"""Why some claims of Borah and others (2022) differ from what is computed."""

from service.reproduce.claim import Reason, Verdict

UNLISTED = Reason(
    Verdict.UNLISTED,
    "Tables 2 and 8 leave equilibria out.",
    "They do not say that they are complete. Exact arithmetic proves our count, which includes negative states.",
)
SIGN = Reason(Verdict.MISPRINT, "A sign has slipped in Table 2.", "The printed and computed values agree but for it.")
INTERVAL = Reason(
    Verdict.SETTINGS,
    "The exponents depend on an interval that the paper does not give.",
    "We count 20% plus 0.02 as agreement.",
)
NOT_CHAOTIC = Reason(
    Verdict.CONCLUSION,
    "Attractors that are called chaotic are cycles at the printed parameters.",
    "With all of the Caputo memory kept, the orbit settles to a cycle, at half the step too. The paper's exponents "
    "resemble those of a method that drops the memory, which changes the system.",
)
CASCADE = Reason(
    Verdict.SETTINGS,
    "The route to chaos is the same, but its stages begin elsewhere.",
    "Where each begins depends on the step and on how long the orbit is left to settle, which the paper does not give.",
)
WINDOW = Reason(
    Verdict.SETTINGS,
    "α = 0.98 lies in a narrow periodic window, with chaos close by.",
    "That is so in our correction of eq. 61, whose form is inferred, so it may not be in the authors' own code.",
)
PERSISTS = Reason(
    Verdict.CONCLUSION,
    "Sliding-mode control ends the oscillation, but the disease persists.",
    "It acts on x1 alone and cannot cancel the other variables' own growth. Table 11 itself names an equilibrium "
    "other than the origin.",
)
EFFORT = Reason(
    Verdict.SETTINGS,
    "The paper does not define effort.",
    "Sliding mode does act on the fewest variables, which may be what it means. Its one input is large and persists.",
)
SCORES = Reason(
    Verdict.SETTINGS,
    "The paper defines no band for settling, and may have scaled its errors.",
    "ISE values this small cannot be ∫|e|² dt for errors of this size.",
)
