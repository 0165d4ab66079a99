"""The notebooks' kernels run this first in the tests, so that every cell runs at a low effort.

`make docs` alone runs them in full.
"""


def lower_the_effort():
    import campaign

    # The future array needs its own realizations, to agree with hasasia.
    realizations = {"runs/paper": 100, "runs/restarts": 10, "runs/few": 100, "runs/many": 100}
    bands = {"runs/loud": {"band": ["42 nHz", "48 nHz"]}}
    keywords = {
        "run": lambda _, out: {"realizations": realizations.get(out)},
        "refine": lambda _: {"restarts": 3},
        "search": lambda _, out: {"null": 10, "samples": 200} | bands.get(out, {}),
        "skymap": lambda _: {"restarts": 2, "samples": 200},
        "upper_limits": lambda _: {"frequencies": 2, "samples": 200},
    }

    def replace(name):
        function = getattr(campaign, name)

        def call(*arguments, **given):
            return function(*arguments, **given | keywords[name](*arguments), workers=1)

        setattr(campaign, name, call)

    for name in keywords:
        replace(name)


lower_the_effort()
del lower_the_effort  # a notebook must make its own imports and names
