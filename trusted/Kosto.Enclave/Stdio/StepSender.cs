using Kosto.Core.Jobs;

namespace Kosto.Enclave.Stdio;

/// <summary>
/// Hands openings to the host, one in flight at a time. A later opening supersedes an earlier one, so a slow host gets
/// fewer of them and the guest never waits. A host that has stopped taking them could be paid for nothing more, so the
/// attempt ends.
/// </summary>
internal sealed class StepSender(Action<Opening> send, TimeProvider time)
{
    /// <summary>Seconds of work. Time alone would end the jobs of a machine that was suspended.</summary>
    public const long MaxLeadUnits = 10_000_000_000;

    public static readonly TimeSpan HostTimeout = TimeSpan.FromSeconds(30);

    private readonly Lock _lock = new();
    private Opening? _inFlight;
    private Opening? _waiting;
    private long _sentAt;

    public void Earned(Opening opening)
    {
        lock (_lock)
        {
            _waiting = opening;
            if (_inFlight is null)
            {
                SendWaiting();
            }
            else if (opening.Units.Count - _inFlight.Units.Count > MaxLeadUnits
                && time.GetElapsedTime(_sentAt) > HostTimeout)
            {
                throw new KostoException(
                    KostoError.Unavailable,
                    $"The runner stopped, because its host took no step for {HostTimeout.TotalSeconds} seconds.");
            }
        }
    }

    /// <summary>The host has the opening that was in flight.</summary>
    public void Taken() => Flush();

    /// <summary>Sends the waiting opening, or a final one in its place, without waiting for the host.</summary>
    public void Flush(Opening? final = null)
    {
        lock (_lock)
        {
            _waiting = final ?? _waiting;
            SendWaiting();
        }
    }

    private void SendWaiting()
    {
        _inFlight = _waiting;
        _waiting = null;
        _sentAt = time.GetTimestamp();
        if (_inFlight is not null)
        {
            send(_inFlight);
        }
    }
}
