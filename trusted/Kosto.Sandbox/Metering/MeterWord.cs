using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// The meter's state, by byte offset in a memory of its own that comes after the guest's. All zeros mean no limits,
/// so an instrumented module also runs in an engine that knows nothing of it.
/// </summary>
internal enum MeterWord
{
    /// <summary>i32: the depth of the call stack, which a caller leaves for its callee.</summary>
    Depth = 0,

    /// <summary>i32: the host sets every bit to stop the guest.</summary>
    Stop = 4,

    /// <summary>i64: the first of the <see cref="CounterWords"/>.</summary>
    Counter = 8,

    /// <summary>i64: how much of <see cref="ModuleLayout.MaxPages"/> is in use or denied to this job.</summary>
    PagesTaken = Counter + (CounterWords.Count * sizeof(long)),

    /// <summary>i64: how much of <see cref="CompileLimits.MaxTableElements"/> is in use.</summary>
    ElementsTaken = PagesTaken + sizeof(long),

    /// <summary>i64: nonzero when the machine could not give memory that the job was entitled to.</summary>
    HostOutOfMemory = ElementsTaken + sizeof(long),

    /// <summary>i64, in suspendable code only: the units that the host has charged.</summary>
    Charged = HostOutOfMemory + sizeof(long),

    /// <summary>i64, in suspendable code only: the count from which a <see cref="Stop"/> suspends the guest.</summary>
    Limit = Charged + sizeof(long),

    /// <summary>i64, in suspendable code only: nonzero while each frame is to save itself and return.</summary>
    Unwinding = Limit + sizeof(long),

    /// <summary>i64, in suspendable code only: where a safe point adds up the count.</summary>
    Sum = Unwinding + sizeof(long),

    /// <summary>
    /// i64, in suspendable code only: how many words of <see cref="TopFrame"/> the host has yet to take.
    /// </summary>
    TopFrameWords = Sum + sizeof(long),

    /// <summary>From here on, the innermost frame leaves its numbers, as words of the saved state.</summary>
    TopFrame = TopFrameWords + sizeof(long),
}
