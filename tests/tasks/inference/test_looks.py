"""Which look follows which, given what each has seen."""

from tasks.inference.looks import History, Look, Seen

NOTHING = Seen()


def source(log_bayes_factor, cycles):
    return Seen(True, True, log_bayes_factor, cycles)


def play(*seen, most=5):
    looks = [Look()]
    while look := History(looks, seen[: len(looks)]).next_look(most):
        looks.append(look)
    assert len(looks) == len(seen)
    return History(looks, seen)


def test_with_no_source_there_is_no_second_look():
    assert play(NOTHING).detections == ()


def test_one_source_is_taken_out_and_the_search_goes_on():
    history = play(source(50, 5), NOTHING)
    assert history.looks[1] == Look("search", (0,))
    assert history.detections == (0,)


def test_a_second_source_calls_for_a_revisit_of_the_first():
    history = play(source(50, 5), source(30, 12), source(90, 5), NOTHING)
    assert history.looks[2:] == [Look("revisit", (1,), 0), Look("search", (1, 2))]
    assert history.detections == (1, 2)


def test_neighbours_are_revisited_until_they_settle():
    seen = [source(50, 5), source(30, 5.5), source(90, 5), source(45, 5.5), source(91, 5), NOTHING]
    assert play(*seen).detections == (3, 4)


def test_neighbours_that_never_settle_come_to_an_end():
    seen = [source(20 * 1.2**k, 5) for k in range(10)]
    assert len(play(*seen, NOTHING).detections) == 2


def test_at_the_most_sources_only_the_noise_is_fitted_again():
    assert play(source(50, 5), NOTHING, most=1).looks[1] == Look("noise", (0,))


def test_a_signal_that_fails_its_tests_stays_in_the_data():
    history = play(Seen(True, False, 20, 5), NOTHING)
    assert history.candidates == (0,) and history.detections == ()
    assert history.without((), "search") == 0


def test_a_crowded_source_is_revisited_once_the_search_has_ended():
    history = play(source(90, 5)._replace(neighbour=4), NOTHING, source(20, 5), NOTHING)
    assert history.looks[2:] == [Look("crowded", (), 0), Look("search", (2,))]
    assert history.detections == (2,)


def test_a_source_that_its_neighbour_would_hide_is_kept():
    assert play(source(9, 5)._replace(neighbour=4), NOTHING, NOTHING).detections == (0,)


def test_a_misfit_becomes_a_source_beside_a_neighbour_only_if_it_is_then_coherent():
    misfit = Seen(True, False, 50, 5, neighbour=9)
    assert play(misfit, NOTHING, source(20, 5)).detections == ()
    coherent = source(20, 5)._replace(is_coherent=True)
    assert play(misfit, NOTHING, coherent, NOTHING).detections == (2,)
