using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>Why a channel cannot carry a job.</summary>
internal enum ChannelRefusal
{
    /// <summary>The store is an old backup, so a new state could undo a payment or reuse its number.</summary>
    Stale,
    Closing,
    DepositTooSmall,
    NoPlaceForLocks,

    /// <summary>The payee could not claim the job's locks before a close ended, so it would refuse them.</summary>
    WindowTooShort,
}

/// <summary>How much deposit and how many places for locks a channel has left, as one transaction sees it.</summary>
internal sealed class ChannelRoom
{
    /// <summary>
    /// A job's default retry takes a lock that its request did not ask for. So that these never keep another job out,
    /// they and the bond borrow from the places that a channel keeps for deliveries, and leave some of those.
    /// </summary>
    public const int MaxSpareLocks = PayerLedger.DeliveryPlaces - PlacesLeftForDeliveries - BondLocks;

    private const int PlacesLeftForDeliveries = 8;
    private const int BondLocks = 1;

    private readonly ChannelFacts? _facts;
    private readonly int _spareLocks;

    public ChannelRoom(IReader reader, ChannelId channel, LocalTime now)
    {
        var reserves = ClientTables.ReservesIn(reader, channel, now);
        _facts = ChainView.Facts(reader, channel);
        _spareLocks = reserves.Sum(reserve => reserve.SpareLocks);
        Ledger = Ledgers.Payer(reader, channel);
        Free = Ledger.Free(Deposit).Less(Amount.Sum(reserves.Select(reserve => reserve.Amount)));
    }

    public PayerLedger Ledger { get; }

    public Amount Deposit => _facts?.Deposit ?? Amount.Zero;

    /// <summary>What is neither settled, locked, nor kept for the delivery of a job in flight.</summary>
    public Amount Free { get; }

    public ChannelRefusal? RefusalOf(PriceQuote quote)
    {
        if (Ledger.Status == LedgerStatus.Stale)
        {
            return ChannelRefusal.Stale;
        }

        if (Ledger.Status != LedgerStatus.Active || _facts is null)
        {
            return ChannelRefusal.Closing;
        }

        if (Free < quote.Most)
        {
            return ChannelRefusal.DepositTooSmall;
        }

        if (PlacesFor(quote) < quote.Attempts)
        {
            return ChannelRefusal.NoPlaceForLocks;
        }

        var outlastsTheJob = quote.TimeoutSeconds <= Timing.MaxTimeoutSeconds(_facts.WindowSeconds);
        return outlastsTheJob ? null : ChannelRefusal.WindowTooShort;
    }

    /// <summary>
    /// Whether a job's default retry and headroom would take room that other jobs may need. They may use half of the
    /// deposit, and the places for spare locks.
    /// </summary>
    public bool WouldBeCrowdedBy(PriceQuote quote)
    {
        var holdsOtherJobs = Ledger.Locks.Any(owed => owed.Job is not null);
        var unspent = Deposit.Less(Ledger.State.Settled);
        var leavesHalfTheDeposit = Free >= quote.Most + unspent.Scale(1, 2);
        var hasPlaces = _spareLocks + quote.SpareLocks <= MaxSpareLocks && Ledger.FreePlaces() >= quote.Attempts;
        return holdsOtherJobs && !(leavesHalfTheDeposit && hasPlaces);
    }

    /// <summary>A batch borrows no places, since it can wait for its own jobs to end.</summary>
    private int PlacesFor(PriceQuote quote)
    {
        var bondLocks = Ledger.Bonded() > Amount.Zero ? BondLocks : 0;
        var borrowed = quote.WaitsForRoom ? 0 : Math.Min(_spareLocks, MaxSpareLocks) + bondLocks;
        return Ledger.FreePlaces() + borrowed;
    }
}
