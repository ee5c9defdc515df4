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

    public long UsedUnits => _guest?.Units.Count ?? Math.Min(_loadingUnits, budget.Count);

    public void Charge(long units)
    {
        if (_guest is not null)
        {
            _guest.Charge(units);
        }
        else if ((_loadingUnits += units) > budget.Count)
        {
            throw new GuestEndedException();
        }
    }

    /// <param name="guest">Counts from here on.</param>
    /// <param name="unitsItWillCharge">What was counted here, and the guest's meter is about to count again.</param>
    public void HandOver(GuestMeter guest, long unitsItWillCharge)
    {
        guest.Charge(_loadingUnits - unitsItWillCharge);
        _guest = guest;
    }
}
