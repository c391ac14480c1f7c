"""This module defines the keys of a scene file, as pydantic models.

Each class is one TOML table, and its fields are the keys that users write. A field of type Any may hold a
number, an expression or an operator, and is checked later, when it is evaluated.

The docstrings of the tables and their keys are written for users, since `scripts/docs --renew` copies them
into the manual.
"""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FORMAT = 1  # the newest version of the scene format that can be read


class SceneTable(BaseModel):
    """This class is the base of every table. It refuses unknown keys and converts no value's type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class ParameterTable(SceneTable):
    """Each entry of `[parameters]` is a named number that the scene's expressions can use.

    Write `g = 0.5` to give only the value, or `g = { value = 0.5, min = 0, max = 2 }` to describe the slider
    that the app shows for the parameter too.
    """

    value: Any
    """This is the parameter's value. It may be an expression that uses other parameters."""
    min: Any = None
    """This is the value at the lower end of the parameter's slider."""
    max: Any = None
    """This is the value at the upper end of the parameter's slider."""
    about: str = ""
    """This text tells the user of the app what the parameter means."""
    unit: str = ""
    """This text is shown as the parameter's unit. It is only a label, and converts nothing."""


class UnitsTable(SceneTable):
    """`[units]` names the units in which the scene's energies and times are written.

    A scene without this table has ħ = 1, so that its energies are angular frequencies.
    """

    energy: str
    """This is the unit of the Hamiltonian and of the drives, such as `"MHz"`, `"meV"` or `"cm^-1"`."""
    time: str
    """This is the unit of every time, such as `"us"` or `"fs"`. Decay rates are in the inverse unit."""


class SystemTable(SceneTable):
    """`[system]` gives the Hamiltonian H and the initial state.

    Give the initial state by exactly one of the keys `state`, `density` and `deviation`.
    """

    subsystems: dict[str, Any] = Field(default_factory=dict)
    """This table gives the name and the number of levels of each subsystem, in the order of the tensor
    product. An example is `{ atom = 2, cavity = 16 }`.
    """
    hamiltonian: Any
    """This operator is the part of the Hamiltonian that does not depend on time."""
    levels: list[str] = Field(default_factory=list)
    """This list gives a name to each level (basis state), in order. The names label plots, and `state` may be
    one of them.
    """
    state: Any = None
    """This is the initial state. It is usually a list of amplitudes, or the number or the name of one
    level.
    """
    density: Any = None
    """This is the initial state as a density matrix ρ. `{ thermal = kT }` gives the thermal state of
    `hamiltonian`, where the number kT is in the scene's unit of energy.
    """
    deviation: Any = None
    """This is the initial state as a deviation matrix, which in nuclear magnetic resonance is the part of the
    density matrix that differs from a multiple of the identity. Any Hermitian matrix is allowed. A deviation
    matrix evolves as a density matrix does, but is never normalised.
    """
    hermitian: bool = True
    """Setting this to `false` allows a non-Hermitian Hamiltonian, whose complex energies describe loss or
    gain. The norm of the state then changes, and the program does not restore it.
    """


class WindowedTable(SceneTable):
    """These keys give the window of a drive or a jump, which is the time during which it acts."""

    start: Any = "-inf"
    """The window opens at this time."""
    stop: Any = "inf"
    """The window closes at this time. The term acts for start ≤ t < stop."""
    period: Any = None
    """If this is given, the window opens again and again, with this time from one opening to the next."""
    count: Any = None
    """This is the number of times that a repeating window opens. By default it repeats for ever."""
    clock: str | None = None
    """This key says what the time `t` means in the `amplitude` of a drive or the `rate` of a jump. With
    `"scene"`, which is the default, `t` runs on through the whole simulation. With `"window"`, `t` starts
    again from zero whenever the window opens, so that every pulse has the same shape.
    """


class JumpTable(WindowedTable):
    """Each `[[jump]]` table adds one process of decay or dephasing to the Lindblad equation.

    Give either `operator` or `superoperator`. The keys from `start` onwards set the jump's window, which is
    the interval of time during which it acts.
    """

    operator: Any = None
    """The Lindblad operator of the jump is this operator multiplied by the square root of `rate`."""
    superoperator: Any = None
    """For N levels, this is an N² × N² matrix that acts on the columns of the density matrix ρ, stacked into
    one vector. The result is multiplied by `rate` and added to dρ/dt.
    """
    rate: Any = 1
    """This is the rate of the process, in the inverse of the scene's unit of time. It may depend on the time
    `t`. The rate of a Lindblad operator must not be negative. A superoperator may have any rate, provided
    that all the terms together keep ρ Hermitian.
    """


class RelaxationTable(SceneTable):
    """`[relaxation]` makes the state decay towards an equilibrium, at rates that you give directly.

    For two levels, give `T1`, `T2` and `M0`, as in the Bloch equations. For any number of levels, you may
    give `matrix` and `equilibrium` instead.
    """

    T1: Any = None
    """This is the time constant with which ⟨σz⟩ relaxes towards `M0`. By default it is infinite."""
    T2: Any = None
    """This is the time constant with which ⟨σx⟩ and ⟨σy⟩ decay to zero. By default it is twice `T1`."""
    M0: Any = None
    """This is the value of ⟨σz⟩ in equilibrium, which by default is 1. If the initial state is a `deviation`
    whose trace is not zero, the default is that trace instead.
    """
    matrix: Any = None
    """This real matrix R adds the term R·(r − r_eq) to dr/dt. Here r is the vector of the Gell-Mann
    components of the density matrix, which for two levels is half the Bloch vector. A decay rate therefore
    enters R with a minus sign.
    """
    equilibrium: Any = None
    """This is the equilibrium r_eq towards which `matrix` makes the state relax. Write the equilibrium as a
    list of Gell-Mann components, or as a density matrix. By default all the components of r_eq are zero.
    """


class DriveTable(WindowedTable):
    """Each `[[drive]]` table adds one time-dependent term, amplitude(t) × operator, to the Hamiltonian.

    The keys from `start` onwards set the drive's window, which is the interval of time during which it acts.
    """

    operator: Any
    """This is the operator that the amplitude multiplies. A single drive need not be Hermitian, provided that
    the whole Hamiltonian is.
    """
    amplitude: Any
    """This is the strength of the drive, in the scene's unit of energy. It may be a number, an expression in
    the time `t`, or a table of sampled values.
    """
    conjugate: bool = False
    """Setting this to `true` also adds the Hermitian conjugate of the term to the Hamiltonian."""


class MappingTable(SceneTable):
    """`[mapping]` chooses how the quantum system is turned into masses and springs."""

    picture: str = "auto"
    """The picture chooses what the positions of the masses stand for. It is `"schrodinger"`, `"liouville"`,
    `"ensemble"`, `"phase-space"` or `"carrier"`. The value `"auto"` takes `"schrodinger"` for a pure state
    with no jumps or relaxation, and `"liouville"` for anything else.
    """
    form: str = "damped"
    """The form chooses which forces imitate quantum decay. It is `"damped"`, `"reciprocal"`, `"frictionless"`
    or `"augmented"`. All four are exact, but in the last two a small error can grow.
    """
    offset: Any = 0
    """This constant energy is added to the Hamiltonian. It changes the springs, but it does not change the
    quantum state that is read from the masses.
    """
    mirror: list[int] = Field(default_factory=list)
    """This list gives the oscillators whose positions are counted in the opposite direction, numbered as
    `qosc-mech map` prints them. Reversing an oscillator changes the sign of its couplings to the others. That
    can remove the need for a lever, which is a spring that acts across a pivot in order to give a coupling of
    the opposite sign.
    """
    reduce: bool = False
    """Setting this to `true` leaves out oscillators that the initial state never sets in motion."""
    order: int = 4
    """This key applies when `mapping.drive` is `"kicked"`, so that the springs follow a time-dependent model
    in time steps. The error then falls as this power, 2 or 4, of the length of a time step.
    """
    kicks: bool = True
    """A kick is the sudden change of velocity that the masses need whenever a drive changes the springs
    abruptly. Setting this key to `false` leaves the kicks out. The machine then departs from the quantum
    solution, which demonstrates why the kicks are needed.
    """
    steps: Any = None
    """When `mapping.drive` is `"kicked"`, this key divides the run into a fixed number of equal time steps.
    By default the program chooses steps that are short enough to meet `run.tolerance`.
    """
    drop: Any = 0
    """Couplings that stay weaker than this fraction of the strongest coupling are left out. The apparatus
    then has fewer parts, but it is no longer exact.
    """
    drive: str = "kicked"
    """This key chooses how the springs follow a time-dependent model. With `"kicked"`, the springs are
    changed in steps, and at each change the masses are kicked to new velocities. With `"smooth"`, the springs
    vary continuously. The carrier picture always varies its springs continuously.
    """
    carrier: Any = None
    """In the carrier picture, all the masses oscillate near one high frequency, which is called the carrier.
    This key sets that frequency, in the scene's unit of energy. By default the program chooses a frequency
    that suits the model.
    """
    coupling: str = "exact"
    """This key chooses the formula that gives the springs in the carrier picture. `"exact"` reproduces the
    quantum motion. `"squared"` ignores how fast the Hamiltonian is changing, and so is approximate under a
    drive. `"weak"` is the textbook analogy of weakly coupled pendulums, and is always approximate.
    """
    basis: str | None = None
    """This key chooses what the masses stand for in the carrier picture. With `"levels"`, each mass stands
    for a quantum level. With `"chain"`, the masses form a row with springs between neighbours only, and each
    mass stands for a superposition of levels. The default is `"levels"`, but `qosc-mech design` may choose
    either if the scene does not say.
    """
    phase: str = "doubled"
    """This key chooses how the carrier picture holds an initial state vector with complex components. With
    `"doubled"`, each level gets two masses, which start from rest. With `"lag"`, each level gets one mass,
    and the phase of that level's component appears as a delay in the mass's oscillation. `"doubled"` is
    always used if the Hamiltonian is complex, or if `apparatus.kind` is `"bench"`.
    """


class RodTable(SceneTable):
    """Each entry of `apparatus.rods` describes one real pendulum of a bench, in millimetres and grams.

    A pendulum is a rod that turns on a pivot and carries a weight, which is called its bob.
    """

    pivot: Any
    """This is the position of the rod's pivot along the bar."""
    above: Any = 0
    """This is the length of the part of the rod that is above the pivot."""
    below: Any
    """This is the length of the part of the rod that is below the pivot."""
    mass: Any
    """This is the mass of the rod without its bob."""
    bob_mass: Any
    """This is the mass of the bob."""
    bob_depth: Any
    """This is the distance from the pivot down to the centre of the bob."""
    damper: Any = 0
    """This is the strength of the rod's magnetic brake, as a torque in mN·m for each rad/s of angular
    velocity. It acts in addition to the friction of the pivot.
    """
    vane_width: Any = 0
    """This is the width of the aluminium plate on which the magnetic brake acts. If this key is 0 and the rod
    has a `damper`, the program chooses a width that lets the rod swing by 0.1 rad.
    """
    diameter: Any = 7
    """This is the outer diameter of the rod, which is taken to be of aluminium."""
    wall: Any = 0
    """This is the thickness of the wall if the rod is a tube. It is 0 for a solid rod."""


class SpringTable(SceneTable):
    """Each entry of `apparatus.springs` describes one real spring that joins two rods of a bench.

    Lengths are in millimetres, and masses are in grams.
    """

    on: list[int]
    """This list gives the two rods that the spring joins, by their places in `apparatus.rods`, counting from
    0.
    """
    depths: list[Any]
    """This list says how far below the pivot the spring is tied to each of its two rods. A negative depth is
    above the pivot.
    """
    cord: Any = 0
    """This is the length of cord that is tied in series with the spring."""
    offset: Any = 40
    """This is the horizontal distance from the plane in which the rods swing to the spring, which is mounted
    in front of that plane.
    """
    name: str = ""
    """This is the name by which the building instructions refer to this kind of spring."""
    rate: Any
    """This is the spring constant, in N/m."""
    free_length: Any
    """This is the length of the spring when nothing pulls on it."""
    longest: Any = 1000
    """This is the greatest length to which the spring may be stretched."""
    mass: Any = 0
    """This is the mass of the spring."""
    initial_tension: Any = 0
    """This is the pull, in newtons, that the spring takes before its coils begin to open."""


class ApparatusTable(SceneTable):
    """`[apparatus]` chooses the hardware of which the oscillators are made.

    The keys from `seconds` onwards describe a bench, which is a row of real pendulums that hang from one bar.
    The command `qosc-mech design --aim bench` writes those keys for you. If you give `q` and `dry`
    beforehand, that command designs the bench for pivots with that much friction.
    """

    kind: str = "springs"
    """The hardware is `"springs"` for masses on ideal linear springs, `"pendulums"` for frictionless
    pendulums, or `"bench"` for real pendulums with friction and with springs that can be bought.
    """
    swing: Any = None
    """For pendulums, this is the angle in radians that corresponds to a displacement of 1 of an ideal mass on
    springs. A smaller angle keeps the motion closer to linear, and so closer to the quantum solution.
    """
    seconds: Any = None
    """This is the number of real seconds on the bench that correspond to one unit of the scene's time."""
    q: Any = None
    """This is the quality factor Q that each pendulum would have if its only friction were viscous. A higher
    Q means less friction. By default Q is 500.
    """
    dry: Any = None
    """This key measures the dry friction of the pivots. It is the largest angle, in radians, at which that
    friction could hold a rod still against gravity. By default it is 0.0001.
    """
    frame_stiffness: Any = None
    """This is the stiffness, in N/m, with which the frame that holds the bar resists a push along the bar.
    It does not change the simulation, but `qosc-mech assess` tells you if the bench needs a stiffer frame.
    """
    servo_lag: Any = None
    """This is the delay, in seconds, of the servos, which are the motors that make a bench follow a drive.
    It does not change the simulation, but `qosc-mech assess` tells you if the drive needs faster servos.
    """
    rods: list[RodTable] = Field(default_factory=list)
    """This list describes the pendulums. If it is empty, the program lays out a bench by itself."""
    springs: list[SpringTable] = Field(default_factory=list)
    """This list describes the springs that join the pendulums."""


class RunTable(SceneTable):
    """`[run]` says how long to simulate, when to report the state, and how accurate the result must be.

    The times at which the state is reported are called samples. Give either `duration` or `times`.
    """

    start: Any = None
    """This is the time at which the system is in its initial state. By default it is 0, or the first of
    `times` if that is negative.
    """
    duration: Any = None
    """This is the length of time to simulate."""
    samples: Any = None
    """This is the number of evenly spaced samples, including the start and the end. By default it is 201. The
    accuracy of the simulation does not depend on it.
    """
    times: Any = None
    """This list gives the time of every sample, in increasing order, in place of `duration` and `samples`."""
    tolerance: Any = None
    """The run passes `qosc-mech verify` if, at every sample, each entry of the state vector or density matrix
    is within this distance of the exact quantum solution. The default is 1e-9 for a constant model, 1e-6 for
    a time-dependent model, 1e-3 for ideal pendulums, and 0.05 for a machine that is approximate by design,
    such as a bench. For a `deviation`, or for a state whose norm grows, the tolerance is relative to the size
    of the state.
    """
    integrator: str = "series"
    """This key chooses the numerical method that solves Newton's equations for masses on ideal springs.
    `"series"` sums a series expansion of the motion, and `"verlet"` takes steps of the velocity Verlet
    method.
    """
    step: Any = None
    """This is the longest time step of the Verlet method, or of a simulation of pendulums. By default the
    program chooses the step.
    """
    edges: list[Any] = Field(default_factory=list)
    """This list gives times at which a drive or a rate changes abruptly or has a very narrow pulse. Listing
    such a time makes sure that the simulation does not step over the feature.
    """


class MeasuredTable(SceneTable):
    """`[measured]` holds the measured motion of a real apparatus. The command `qosc-mech fit` writes it."""

    tracks: Any
    """Each row of this list holds a time and then the position of every oscillator. The app draws these
    measurements over the simulated curves.
    """


class ScanTable(SceneTable):
    """`[scan]` describes a scan, which computes one result for many values of the parameters.

    The command `qosc-mech scan`, the app and the lessons use this scan unless they are given another.
    """

    over: dict[str, Any]
    """This table gives the values of each scanned parameter, either as a list or as text of the form
    `"FIRST:LAST:COUNT"`. An example is `{ d = "-3:3:101" }`.
    """
    of: str = "end"
    """This key chooses the result. `"end"` is the final state, `"mean"` is the state averaged over time,
    `"history"` is the state at every sample, `"steady"` is the steady state, and `"energies"` are the
    eigenvalues of the Hamiltonian.
    """


class StepTable(SceneTable):
    """Each `[[step]]` table is one step of a lesson, which is a series of demonstrations with explanatory
    text.
    """

    caption: str = ""
    """This text is shown while the step plays."""
    seconds: Any = None
    """This is how long the step takes to play on the screen, in seconds. By default it is 8."""
    scene: str | None = None
    """This key names one of the scenes that come with the program, to be shown in place of the lesson's
    own.
    """
    set: dict[str, Any] = Field(default_factory=dict)
    """This table changes parameters or other keys of the scene for this step only. An example is
    `{ g = 1, "mapping.picture" = "carrier" }`.
    """
    sweep: dict[str, Any] = Field(default_factory=dict)
    """This table makes parameters move steadily from a first value to a last value while the step plays. An
    example is `{ g = [0, 1] }`.
    """
    times: Any = None
    """This pair `[first, last]` is the interval of simulated time that the step plays. By default the step
    plays the whole run. If the two times are equal, time stands still and only the swept parameters move.
    """
    panels: list[str] = Field(default_factory=list)
    """This list names the panels (the regions of the window) to show. `qosc-mech record --help` lists their
    names. By default the panels of the previous step stay.
    """
    traces: str | None = None
    """This key chooses what is plotted against time: the `"observables"`, the `"populations"` of the levels,
    or the `"positions"` of the masses.
    """
    sliders: list[str] = Field(default_factory=list)
    """This list names up to two parameters whose sliders are shown. By default the step shows the sliders of
    the parameters in `sweep`.
    """
    question: str = ""
    """This question is put to the student before the step plays."""
    choices: list[str] = Field(default_factory=list)
    """This list offers two to five possible answers to the question. Leave it out to ask an open question."""
    answer: Any = None
    """This is the right answer, written as one of the choices or as that choice's index, counting from 0. If
    the question has no `choices`, the answer may be any text.
    """
    show: str = ""
    """This key names the level or the observable that the `scan` panel plots. By default that panel plots all
    the observables, or all the populations if the scene has no observables.
    """
    measure: int = 0
    """When the step has played, this many copies of the quantum state are measured, and the `measure` panel
    shows the outcomes.
    """


def _as_parameter_table(value: Any) -> Any:
    """Expand the short form of a parameter, g = 0.5, to the table g = { value = 0.5 }."""
    return value if isinstance(value, dict) else {"value": value}


_ParameterOrValue = Annotated[ParameterTable, BeforeValidator(_as_parameter_table)]


class SceneDocument(SceneTable):
    """A scene begins with the keys below, which must stand before its first table."""

    format: int = FORMAT
    """This is the version of the scene format in which the file is written."""
    title: str = ""
    """This is the title under which the scene is shown. By default it is the name of the file."""
    about: str = ""
    """This text describes the scene, and is shown with it. An expression written as `{= g**2}` in the text is
    replaced by the expression's present value.
    """
    source: str = ""
    """This text says where the scene's numbers come from, such as a publication."""
    parameters: dict[str, _ParameterOrValue] = Field(default_factory=dict)
    units: UnitsTable | None = None
    system: SystemTable
    jump: list[JumpTable] = Field(default_factory=list)
    relaxation: RelaxationTable | None = None
    drive: list[DriveTable] = Field(default_factory=list)
    observables: dict[str, Any] = Field(default_factory=dict)
    """This table names operators whose expectation values are saved and plotted, as in
    `observables = { sx = "X" }`. It may also be written as a table of its own, headed `[observables]`.
    """
    mapping: MappingTable = Field(default_factory=MappingTable)
    apparatus: ApparatusTable = Field(default_factory=ApparatusTable)
    run: RunTable = Field(default_factory=RunTable)
    measured: MeasuredTable | None = None
    scan: ScanTable | None = None
    step: list[StepTable] = Field(default_factory=list)


def table_class_in(annotation: Any) -> type[SceneTable] | None:
    """Return the table class within a field's type, such as JumpTable in list[JumpTable], or None."""
    if isinstance(annotation, type) and issubclass(annotation, SceneTable):
        return annotation
    for argument in get_args(annotation):
        table_class = table_class_in(argument)
        if table_class is not None:
            return table_class
    return None
