from experiments import speed


def test_the_race_gives_jaxcpd_the_work_that_roerich_does():
    for case in speed.CASES:
        algorithm = case.algorithm()
        assert (algorithm.hidden, algorithm.epochs, algorithm.learning_rate) == ((100,), 1, 0.01)
