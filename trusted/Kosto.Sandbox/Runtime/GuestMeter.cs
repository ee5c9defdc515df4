using System.Runtime.InteropServices;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// The host's side of a running guest's meter: what host calls charge, and what the watching thread reads.
/// </summary>
internal sealed class GuestMeter(Units budget)
{
    /// <summary>
    /// From this many units before its limit, a suspendable guest compares the count at every safe point, which is
    /// slower. It is several times what a guest does between two of the watcher's looks.
    /// </summary>
    public const long NearUnits = 200_000_000;

    /// <summary>Keeps the watching thread from touching the meter's memory while it is attached or freed.</summary>
    private readonly Lock _gate = new();
    private nint _words;
    private long _lead;
    private long _charged;
    private long _limit = long.MaxValue;
    private volatile bool _isNear;
    private volatile bool _mustSuspend;
    private volatile bool _stopped;
    private bool _isExhausted;

    /// <summary>
    /// Makes this the meter of suspendable code, where a host call goes on past the budget, so that it can be saved
    /// whole. This is called once, at the moment when the call would otherwise have ended the guest.
    /// </summary>
    public Action? OnExhausted { get; init; }

    /// <summary>The memory that the guest exports as <c>memory</c>. It may move whenever the guest runs.</summary>
    public Memory? Memory { get; private set; }

    /// <summary>The units so far. Inside a host call it is exact.</summary>
    public Units Units => new(Math.Min(Counted, budget.Count));

    /// <summary>The guest's and the host's counts together, which may have passed the budget.</summary>
    public long Counted => Volatile.Read(ref _charged) + ReadCounter();

    public bool IsStopped => _stopped;

    /// <summary>The code given to <see cref="Exit"/>.</summary>
    public int? ExitCode { get; private set; }

    /// <summary>The cause given to <see cref="Trap"/>.</summary>
    public string? TrapCause { get; private set; }

    /// <summary>
    /// Pays for a host call, which must do so before it has any effect: a guest may run for a moment past its budget,
    /// and this is what keeps that moment from showing. Past the budget it throws, and the exception ends the guest.
    /// </summary>
    public void Charge(long units)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(units);
        Volatile.Write(ref _charged, _charged + (OnExhausted is null ? Math.Min(units, budget.Count + 1) : units));
        Write(MeterWord.Charged, _charged);
        var isPastBudget = Counted > budget.Count;
        if (_stopped || (isPastBudget && OnExhausted is null))
        {
            throw new GuestEndedException();
        }

        if (isPastBudget && !_isExhausted)
        {
            _isExhausted = true;
            OnExhausted?.Invoke();
        }
    }

    /// <summary>Makes a suspendable guest, which is not running, suspend once the count has reached a limit.</summary>
    public void SuspendAt(long limit)
    {
        lock (_gate)
        {
            _limit = limit;
            _isNear = false;
            Look();
        }
    }

    /// <summary>
    /// From any thread: makes a suspendable guest suspend at its next safe point, whatever the limit.
    /// </summary>
    public void SuspendNow()
    {
        lock (_gate)
        {
            _mustSuspend = true;
            WriteStop();
        }
    }

    /// <summary>From any thread: has the guest stop, or watch its own count, if the time for that has come.</summary>
    public void Look()
    {
        lock (_gate)
        {
            _stopped |= OnExhausted is null && Earned() > budget.Count;
            _isNear |= Counted >= _limit - NearUnits;
            WriteStop();
        }
    }

    /// <summary>Whether the guest must suspend, now that a host call has ended.</summary>
    public bool HasReachedLimit()
    {
        var counted = Counted;
        if (!_isNear && counted >= _limit - NearUnits)
        {
            Look();
        }

        return _mustSuspend || counted >= _limit;
    }

    /// <summary>The exception for a host call to throw so that the guest exits.</summary>
    public Exception Exit(int code)
    {
        ExitCode = code;
        return new GuestEndedException();
    }

    /// <summary>The exception for a host call to throw so that the guest traps.</summary>
    public Exception Trap(string cause)
    {
        TrapCause = cause;
        return new GuestEndedException();
    }

    /// <summary>From any thread: a count that the guest has certainly reached.</summary>
    public long Earned()
    {
        lock (_gate)
        {
            return Counted - _lead;
        }
    }

    /// <summary>From any thread: ends the guest at its next loop, deep call or host call.</summary>
    public void Stop()
    {
        lock (_gate)
        {
            _stopped = true;
            WriteStop();
        }
    }

    public void Attach(Instance instance, ModuleLayout module, long memoryBytes)
    {
        lock (_gate)
        {
            Memory = instance.GetMemory("memory");

            // The instrumenter exports both. The meter's memory cannot grow, so it never moves.
            _words = instance.GetMemory(Instrumenter.MeterExport)!.GetPointer();
            _lead = (long)instance.GetGlobal(Instrumenter.LeadExport)!.GetValue()!;
            var deniedPages = Math.Max(0, ModuleLayout.MaxPages - (memoryBytes / ModuleLayout.PageBytes));
            Write(MeterWord.PagesTaken, deniedPages + module.InitialPages);
            Write(MeterWord.ElementsTaken, module.InitialElements);
            Write(MeterWord.Charged, _charged);
            WriteStop();
        }
    }

    /// <summary>Keeps the count and lets go of the meter's memory, before its store is freed.</summary>
    public void Detach()
    {
        lock (_gate)
        {
            _charged = Counted;
            _words = 0;
            Memory = null;
        }
    }

    /// <summary>
    /// The words are aligned, so a read from another thread sees a value that the guest really stored.
    /// </summary>
    public long Read(MeterWord word) => _words == 0 ? 0 : Marshal.ReadInt64(_words, (int)word);

    /// <summary>Only for the guest's thread. It does nothing before the guest is instantiated.</summary>
    public void Write(MeterWord word, long value)
    {
        if (_words != 0)
        {
            Marshal.WriteInt64(_words, (int)word, value);
        }
    }

    /// <summary>Before the host calls the guest, which leaves the depth of its last call behind.</summary>
    public void ResetDepth() => Marshal.WriteInt32(_words, (int)MeterWord.Depth, 0);

    private long ReadCounter()
    {
        var sum = 0L;
        foreach (var word in CounterWords.All)
        {
            // A word may wrap around in a long run, and the sum is right all the same.
            sum = unchecked(sum + Read(word));
        }

        return sum;
    }

    private void WriteStop()
    {
        if (_words != 0)
        {
            var isAtOnce = _stopped || _mustSuspend;
            Write(MeterWord.Limit, isAtOnce ? long.MinValue : _limit);
            Marshal.WriteInt32(_words, (int)MeterWord.Stop, isAtOnce || _isNear ? -1 : 0);
        }
    }
}

/// <summary>Unwinds a guest from inside a host call. The meter knows why, and the guest cannot catch it.</summary>
internal sealed class GuestEndedException() : Exception("The guest has ended.");
