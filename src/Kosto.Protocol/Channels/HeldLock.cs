using System.Text.Json.Serialization;
using Kosto.Core.Jobs;
using Kosto.Protocol.Clocks;

namespace Kosto.Protocol.Channels;

/// <summary>A lock in the latest state, as its payee holds it.</summary>
/// <param name="Lock">The lock.</param>
/// <param name="Job">The job for which the payee relies on it, if it does.</param>
/// <param name="Opening">The best opening that the payee has.</param>
/// <param name="Resolved">The payee will ask for no more than that opening.</param>
internal sealed record HeldLock(PaymentLock Lock, JobId? Job = null, Opening? Opening = null, bool Resolved = false)
{
    /// <summary>
    /// What the payee asks for the last leaf, from the moment that it has given or promised something for the lock. A
    /// client's lock is signed at a ceiling, and this is the price of the node that runs the job.
    /// </summary>
    public Amount? AskedCap { get; init; }

    /// <summary>The margin under which the payee took the lock, or null for the least.</summary>
    public long? MarginSeconds { get; init; }

    /// <summary>
    /// A payee never holds a folded lock, because it acknowledges each state that it accepts.
    /// </summary>
    [JsonIgnore]
    public LockState State => Resolved ? LockState.Resolved : LockState.Open;

    /// <summary>Whether only one margin is left, so that the secret must now be registered on chain to count.</summary>
    public bool IsNearExpiry(EstimatedTime now) => now >= Lock.Expiry - new Margin(MarginSeconds).Seconds;

    /// <summary>What the payee has earned, at the price that it asks.</summary>
    public Amount Value() => AskedCap is { } cap ? (Lock with { Cap = cap }).ValueOf(Opening) : Claimable();

    /// <summary>What the contract would pay for the opening.</summary>
    public Amount Claimable() => Lock.ValueOf(Opening);

    /// <summary>What the payee both asks for and could enforce on chain.</summary>
    public Amount Due() => Amount.Min(Value(), Claimable());

    /// <summary>The most that the payee can come to be owed for what it has already given or promised.</summary>
    public Amount Stake()
    {
        if (State == LockState.Resolved)
        {
            return Value();
        }

        // Release 0.1.0 stored no asked price, so there an opening is the sign that work has begun.
        return AskedCap ?? (Opening is null ? Amount.Zero : Lock.Cap);
    }

    /// <summary>Tells the payer the final opening, and the price if that is below what the lock would pay.</summary>
    public Resolution ToResolution() => new(Lock.Id, Opening, Asked: Value() < Claimable() ? Value() : null);
}
