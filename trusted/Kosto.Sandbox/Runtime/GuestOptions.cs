using Kosto.Core.Cache;
using Kosto.Sandbox.Cache;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>The limits and surroundings of one run.</summary>
internal sealed record GuestOptions
{
    public const long DefaultMemoryBytes = 1L << 30;

    public Units Budget { get; init; } = Units.DefaultBudget;

    /// <summary>The most that the guest's memories may hold together.</summary>
    public long MemoryBytes { get; init; } = DefaultMemoryBytes;

    /// <summary>Rising counts of units to report.</summary>
    public IReadOnlyList<Units> Steps { get; init; } = [];

    /// <summary>
    /// Called with the index of each step that the guest has finished: once, in order, never early, on the thread that
    /// called <see cref="GuestHost.Run"/> and while the guest runs on. If it throws, the guest is stopped and the run
    /// throws the same.
    /// </summary>
    public Action<int>? OnStep { get; init; }

    /// <summary>Defines the guest's imports. It and they run on the guest's thread.</summary>
    public Action<Linker, GuestMeter>? DefineImports { get; init; }

    /// <summary>
    /// What this returns is run as native code, so it must be a <see cref="SealedCodeCache"/> or as trustworthy.
    /// </summary>
    public ICodeCache? Cache { get; init; }

    /// <summary>Where the guest runs. By default it gets a new thread.</summary>
    public GuestThread? Thread { get; init; }

    /// <summary>Keeps the compiled code in memory after the run.</summary>
    public KeptCode? KeptCode { get; init; }

    /// <summary>
    /// Called once if compiling the program has taken about a second, since it can take minutes. It runs on the same
    /// thread as <see cref="OnStep"/>.
    /// </summary>
    public Action? OnSlowCompilation { get; init; }

    /// <summary>Confines the guest by comparisons instead of guard pages and signals, as SGX needs.</summary>
    public bool ExplicitBoundsChecks { get; init; }
}
