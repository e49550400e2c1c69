"""What a notebook uses to put things on its page and to hand over its tables."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
import pandas as pd
from IPython import get_ipython
from IPython.display import display
from IPython.utils.capture import capture_output
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from covlib.datasets.sources import HOW_TO_GET_DATA, choose_data, files_of
from covlib.errors import InputError, check_names
from covlib.files import writing_to
from covlib.publishing import answer_checks, outputs
from covlib.publishing.claims import Alternatives, Finding, Profiles, Value, score, score_checks
from covlib.publishing.html_tables import table_html
from covlib.publishing.tables import write_csv
from covlib.publishing.templating import macros, render
from covlib.views.chart_values import chart_values, smallest_text
from covlib.views.explorer import Explorer
from covlib.views.raster import to_png
from covlib.views.style import SETTINGS


class Chapter:
    """A running chapter. It settles which data are used and marks all that is simulated.

    From then on, every figure of the notebook has the book's look.

    Parameters
    ----------
    name
        The notebook's, without .ipynb.
    data : {"auto", "real", "sample", "invented"}
        A chapter that makes up its own outbreak passes "invented".
    file : optional
        A user's, which takes the place of the book's data: it is real, and nothing is fetched.
    out : optional
        A folder for the tables, where `covlib run` and `covlib build` have not chosen one.

    Attributes
    ----------
    data : str
        What was chosen, to pass to the loaders.
    simulated : bool
        Whether that is anything but the real data.
    """

    def __init__(
        self, name: str, data: str = "auto", file: str | None = None, out: str | Path = ""
    ) -> None:
        self.name = name
        if file:
            data = "real"
        elif data != "invented":
            data = choose_data(data, files_of(name)).data
        self.data, self.simulated = data, data != "real"
        # Set by `covlib run` and `covlib build`, which also want what the book's pages share.
        self._results = os.environ.get("COVLIB_RESULTS")
        self._tables = self._results or (out != "" and Path(str(out)).expanduser().resolve())
        self._answers: dict[str, tuple[float, float]] = {}
        self._passed: dict[str, bool] = {}
        _use_one_blas_thread()
        plt.rcParams.update(SETTINGS)
        if not self._results and (shell := get_ipython()):
            from covlib.publishing.exercises import starter_skipper

            shell.input_transformers_cleanup.append(starter_skipper(name))
        if self.simulated:
            notice = render("simulated.html", data=self.data, how_to_get_data=HOW_TO_GET_DATA)
            _show(outputs.html_output(notice, "Simulated data", notice=True))

    def figure(
        self, figure: Figure, caption: str, alt: str, uses_data: bool = True, share_as: str = ""
    ) -> None:
        """Show and close a figure. On a page it shows its values under the pointer.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            Finished, as from `style.chart`.
        caption, alt : str
            Plain text: under the figure, and for a reader who cannot see it.
        uses_data : bool
            If not, as for a diagram, it is not marked when the data are simulated.
        share_as : str, optional
            Lets the prose pages show it too: NAME.html is the whole, and NAME.png the picture.
            A page shows the whole by a ``raw`` directive whose ``:file:`` is NAME.html.
        """
        image = to_png(figure, self.simulated and uses_data)
        read = {"panels": chart_values(figure), "smallest_text": smallest_text(figure)}
        picture, words = outputs.picture(image, alt, self._marked(caption, uses_data), **read)
        self._share(share_as, picture, image)
        _show(picture, words)

    def explorer(self, explorer: Explorer, caption: str, alt: str, share_as: str = "") -> None:
        """Show sliders that need no kernel, over a still figure for where scripts do not run.

        Parameters
        ----------
        explorer : Explorer
            The sliders and their curves.
        caption, alt, share_as : str
            As for `figure`.
        """
        image = to_png(explorer.still(), self.simulated)
        description = explorer.description()
        still, words = outputs.picture(image, alt, self._marked(caption), explorer=description)
        self._share(share_as, still, image)
        if not self._results:
            outputs.add_sliders(still)
        _show(still, words)

    def table(
        self, table: pd.DataFrame, caption: str, formats: str | Mapping[str, Any] | None = None
    ) -> None:
        """Show a table, with every cell as plain text.

        Parameters
        ----------
        table : pandas.DataFrame
            Its index is shown too, if that has a name.
        caption : str
            Plain text.
        formats : str or mapping, optional
            A format string such as "{:.1f}", or one (or a function) for each column.
        """
        _show(outputs.captioned(table_html(table, formats), self._marked(caption)))

    def save(self, name: str, table: pd.DataFrame | pd.Series) -> None:
        """Hand over a table, with a column that tells real from simulated data.

        Parameters
        ----------
        name : str
            It is written as NAME.csv.
        table : pandas.DataFrame or Series
            Its index is written too, if that has a name.
        """
        if self._tables:
            marked = pd.DataFrame(table).assign(simulated=self.simulated)
            with writing_to(Path(self._tables)) as scratch:
                write_csv(marked, scratch / f"{name}.csv")

    def store(self, name: str, table: pd.DataFrame) -> None:
        """Offer fitted values to `make estimates`, from which the sample is simulated.

        Parameters
        ----------
        name : str
            It is stored as CHAPTER_NAME.csv.
        table : pandas.DataFrame
            Never observed values, which the repository must not hold.
        """
        if self._results:
            write_csv(table, self._folder("estimates") / f"{self.name}_{name}.csv", digits=5)

    def findings(self, **texts: str) -> None:
        """Hand results to the prose pages.

        Parameters
        ----------
        **texts : str
            Already worded. A page writes one as `{{ CHAPTER.name }}`.
        """
        self.store("findings", pd.DataFrame(texts.items(), columns=["name", "text"]))

    def claims(
        self,
        findings: Mapping[str, Finding | Value],
        choices: Alternatives | None = None,
        fits: Alternatives | None = None,
        profiles: Profiles | None = None,
    ) -> None:
        """Give each of the chapter's claims its range and verdict, show them and hand them over.

        Parameters
        ----------
        findings : mapping
            Our value by the paper's method, for every testable claim and every check.
        choices : mapping, optional
            Equally defensible methods or inputs. Each has a name and a value for every testable
            claim, which is NaN where it cannot give one.
        fits : mapping, optional
            Likewise, fits that the data cannot tell from ours.
        profiles : mapping, optional
            Tables from `Profile.table`, with a column for each claim that they bear on. The key
            names a fit by its held value, as in "beds opened {:.1f} days sooner". Fits that the
            book's rule does not allow are passed over.
        """
        scored = score(self.name, findings, self.simulated, choices, fits, profiles)
        self.save("claims", scored)
        caption = (
            "The paper's claims. Each range spans every alternative that this chapter tried, and "
            "is no confidence interval. The scorecard explains the verdicts."
        )
        table = macros("claims.html").chapter_table(scored)
        _show(outputs.captioned(table, self._marked(caption)))
        if len(matches := score_checks(self.name, findings, self.simulated)):
            self.save("author_checks", matches)

    def panel(self, draw: Callable[..., Figure], **controls: ipywidgets.ValueWidget) -> None:
        """Redraw whenever a control moves. Outside JupyterLab, draw once to prove that it works.

        Parameters
        ----------
        draw : callable
            Takes the controls' values by name, and returns a figure.
        **controls : ipywidgets.ValueWidget
            One for each of its arguments.
        """

        def redraw(**values: Any) -> None:
            settings = ", ".join(
                f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
                for name, value in values.items()
            )
            self.figure(draw(**values), f"Recomputed with {settings}.", "The recomputed figure.")

        # Under papermill an output widget shows nothing, and now and then hangs the run.
        if not _someone_is_watching():
            redraw(**{name: control.value for name, control in controls.items()})
        else:
            for control in controls.values():
                control.style.description_width = "initial"
            output = ipywidgets.interactive_output(redraw, controls)
            display(ipywidgets.VBox([*controls.values(), output]))

    def answer(self, name: str, value: float, tolerance: float = 0.02) -> None:
        """End a solution with its number.

        Parameters
        ----------
        name : str
            As the starter passes it to `check`.
        value : float
            The right answer.
        tolerance : float
            How far off a student may be, as a share of it. It must be under 0.2: every run proves
            that the check refuses an answer that is a fifth too high or too low.
        """
        answer_checks.prove_check(name, float(value), tolerance)
        self._answers[name] = float(value), tolerance

    def check(self, name: str, value: Any) -> None:
        """Tell a student whether a value answers an exercise, for these data and parameters.

        Parameters
        ----------
        name : str
            As the solution passes it to `answer`.
        value : float
            The student's answer.
        """
        from covlib.publishing.exercises import known_solutions  # slow, and builds skip it

        if value is ...:
            print(answer_checks.UNFILLED)
            return
        solutions = known_solutions(self.name)
        check_names("check", [name], solutions)
        try:
            with capture_output():
                exec(solutions[name], sys._getframe(1).f_globals | {"chapter": self})
        except Exception as error:
            raise InputError(
                f"The check could not work out the answer ({type(error).__name__}). It needs the "
                "chapter's own results: restart the kernel and run every cell above this one."
            ) from None
        verdict = answer_checks.verdict(value, *self._answers[name])
        print(verdict)
        self._passed[name] = verdict == answer_checks.RIGHT
        if self._results:  # for `covlib mark`
            Path(self._results, answer_checks.RECORD).write_text(json.dumps(self._passed), "utf-8")

    def _share(self, name: str, picture: outputs.Output, png: bytes) -> None:
        if name and self._results:
            (whole,) = outputs.as_figures([picture])
            folder = self._folder("figures")
            (folder / f"{name}.html").write_text(whole["data"]["text/html"], encoding="utf-8")
            (folder / f"{name}.png").write_bytes(png)

    def _folder(self, name: str) -> Path:
        folder = Path(str(self._results)) / name
        folder.mkdir(exist_ok=True)
        return folder

    def _marked(self, caption: str, uses_data: bool = True) -> str:
        return f"Simulated data. {caption}" if self.simulated and uses_data else caption


def _use_one_blas_thread() -> None:
    """The matrices are small, so threads only wait for one another: for long, on a busy machine."""
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's copy, which may not be loaded yet
        threadpool_limits(1, user_api="blas")


def _someone_is_watching() -> bool:
    """A front end with a person at it offers to answer `input()`. Batch runners do not."""
    request = getattr(get_ipython(), "parent_header", {})
    return bool(request.get("content", {}).get("allow_stdin"))


def _show(*shown: outputs.Output) -> None:
    for output in shown:
        display(output["data"], metadata=output["metadata"], raw=True)
