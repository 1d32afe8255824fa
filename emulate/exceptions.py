"""The warnings that mark a doubtful result, and the library's own errors."""


class EmulateWarning(UserWarning):
    """Base class of every warning of this library."""


class DependentInputsWarning(EmulateWarning):
    """Moments or indices were asked of inputs that are, or appear to be, dependent."""


class ExtrapolationWarning(EmulateWarning):
    """Points lie outside the range of the inputs, or where no runs hold the fit."""


class MissingGroupsWarning(EmulateWarning):
    """The emulator was not told which runs share a trajectory."""


class PoorFitWarning(EmulateWarning):
    """The fit leaves a large share of the variance unexplained."""


class PrecisionWarning(EmulateWarning):
    """A conversion loses digits."""


class SizeLimitWarning(EmulateWarning):
    """A search stopped at a size limit while it was still improving."""


class FewPointsWarning(EmulateWarning):
    """The trajectories have too few points for the structure that they show."""


class NoSharedStructureWarning(EmulateWarning):
    """Runs with the same trajectory label have nothing in common."""


class TableWarning(EmulateWarning):
    """A table was read on an assumption that the file does not confirm."""


class FormatError(ValueError):
    """A saved file is foreign, damaged, too new or too large."""


class TableError(ValueError):
    """A table cannot be read, or is ambiguous."""


class NotConvergedWarning(EmulateWarning):
    """An estimator or a chain ended before it reached its target."""


class LevelsWarning(EmulateWarning):
    """The levels of a multilevel estimator look inconsistent, or their variances unreliable."""


class SolverError(RuntimeError):
    """An iterative solver or an integrator did not reach its tolerance."""


class WeightsWarning(EmulateWarning):
    """A few points carry nearly all the weight of an estimate."""


class DesignWarning(EmulateWarning):
    """The runs do not cover the inputs' law, do not come from it, or cannot show all of the fit."""


class OutlierWarning(EmulateWarning):
    """A few wild outputs drive the fit."""


class TrainingRunsWarning(EmulateWarning):
    """Runs that were given as held out are ones that the model was fitted to."""


class ImpossibleDrawsWarning(EmulateWarning):
    """An emulator draws values beyond a bound that its runs show."""


class ProgramError(RuntimeError):
    """A run of an external program failed.

    Attributes
    ----------
    folder : str
        The run's folder, which is kept.
    returncode : int or None
        The exit status; negative for a signal, and None if the program did not start.
    stderr : str
        The end of its error output.
    """

    def __init__(
        self, message: str, folder: str = "", returncode: int | None = None, stderr: str = ""
    ) -> None:
        super().__init__(message)
        self.folder = folder
        self.returncode = returncode
        self.stderr = stderr


class TailWarning(EmulateWarning):
    """A few samples make most of the variance, so an error bar may be far too small."""


class InfeasibleWarning(EmulateWarning):
    """No design was found that surely meets the constraints."""


class FailedRunsWarning(EmulateWarning):
    """Some runs raised an error, and the work went on without them."""
