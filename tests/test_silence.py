"""Silence in one thread, which must end with its block and spare the others."""

import sys
import threading
import warnings

from pennylane_rare.silence import no_output, no_warnings


def speak(text):
    print(text)
    warnings.warn(text, stacklevel=1)


def test_blocks_of_two_threads_that_overlap(capsys, recwarn):
    warnings.simplefilter("always")
    stream, filters, step = sys.stdout, list(warnings.filters), threading.Barrier(2, timeout=30)

    def other():
        with no_output(), no_warnings():
            step.wait()
            step.wait()
            speak("dropped")
            step.wait()
            step.wait()

    (thread := threading.Thread(target=other)).start()
    step.wait()
    speak("beside")
    step.wait()
    with no_output(), no_warnings():
        step.wait()
        step.wait()
        thread.join()
        speak("dropped too")
    speak("after")
    assert (
        capsys.readouterr().out.split() == [str(w.message) for w in recwarn] == ["beside", "after"]
    )
    assert (sys.stdout, warnings.filters) == (stream, filters)
