using System.Globalization;
using Kosto.Client.Jobs;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Client.Market;

/// <summary>Money that a client's locks hold for jobs, and the time by which the last of them is due to end.</summary>
internal sealed record LockedMoney(Amount Amount, DateTimeOffset Until)
{
    private static readonly long LastDate = DateTimeOffset.MaxValue.ToUnixTimeSeconds();

    /// <returns>Null if the locks hold nothing. A bond is left out, since only a close frees it.</returns>
    public static LockedMoney? Of(IReader reader, IEnumerable<OwedLock> locks)
    {
        var ofJobs = locks.Where(owed => owed.Job is not null).ToList();
        var amount = Amount.Sum(ofJobs.Select(owed => owed.Lock.Cap));
        return amount == Amount.Zero ? null : new LockedMoney(amount, ofJobs.Max(owed => EndOf(reader, owed)));
    }

    public static LockedMoney? OfJob(IReader reader, ClientJob job)
    {
        var ledger = Ledgers.Payer(reader, job.Terms.Channel);
        return ledger.Status == LedgerStatus.Closed ? null : Of(reader, ledger.Locks.Where(owed => owed.Job == job.Id));
    }

    /// <summary>Only a client pays with locks that have no expiry, so only its store is asked for their jobs.</summary>
    public static DateTimeOffset EndOf(IReader reader, OwedLock owed)
    {
        var job = owed.Lock.Expiry == PaymentLock.Never ? reader.Find(ClientTables.Jobs, $"{owed.Job}") : null;
        return EndOf(owed.Lock, job?.Terms, new Margin(job?.MarginSeconds));
    }

    /// <summary>A client's work lock has no expiry. The broker frees it when the node's mirror of it expires.</summary>
    public static DateTimeOffset EndOf(PaymentLock paymentLock, Terms? terms, Margin margin)
    {
        var seconds = paymentLock.Expiry == PaymentLock.Never && terms is not null
            ? terms.Deadline + margin.WorkLockSeconds
            : paymentLock.Expiry;
        return DateTimeOffset.FromUnixTimeSeconds(Math.Clamp(seconds, 0, LastDate));
    }

    /// <summary>The end of a sentence about the amount.</summary>
    public string WhenFree(DateTimeOffset now)
    {
        var time = Until.UtcDateTime.ToString("yyyy-MM-dd HH:mm:ss'Z'", CultureInfo.InvariantCulture);
        return Until > now
            ? $"due to be free by {time}"
            : $"due since {time}. If the broker does not free it, `kosto channel close --force` does, after the window";
    }
}
