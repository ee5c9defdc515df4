using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Jobs;

/// <summary>
/// A job's meter from its first byte: it counts the loading by itself, and then hands the count to the guest's meter.
/// </summary>
internal sealed class JobMeter(Units budget) : IWorkMeter
{
    private long _loadingUnits;
    private GuestMeter? _guest;

    /// <summary>
    /// Asked when the loading passes the budget: whether an earlier run of the job has paid for it.
    /// </summary>
    public Func<bool>? IsLoadingPaid { get; init; }

    /// <summary>The work of the runs before this one, which the guest's clock includes.</summary>
    public long EarlierUnits { get; private set; }

    public long UsedUnits => _guest is null ? Math.Min(_loadingUnits, budget.Count) : EarlierUnits + _guest.Counted;

    public void Charge(long units)
    {
        if (_guest is not null)
        {
            _guest.Charge(units);
        }
        else if ((_loadingUnits += units) > budget.Count && IsLoadingPaid?.Invoke() != true)
        {
            throw new GuestEndedException();
        }
    }

    /// <summary>Puts what a resumed job still owes in the place of its loading, which is not charged again.</summary>
    public void Resume(long earlierUnits, long owedUnits)
    {
        EarlierUnits = earlierUnits;
        _loadingUnits = owedUnits;
    }

    /// <param name="guest">Counts from here on.</param>
    /// <param name="unitsItWillCharge">What was counted here, and the guest's meter is about to count again.</param>
    public void HandOver(GuestMeter guest, long unitsItWillCharge)
    {
        guest.Charge(_loadingUnits - unitsItWillCharge);
        _guest = guest;
    }
}
