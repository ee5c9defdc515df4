using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;

namespace Kosto.Cli.Doctor;

/// <summary>
/// The gas that each role should be able to pay for. <c>kosto setup</c> asks for it, and <c>kosto doctor</c> checks it.
/// </summary>
internal static class RequiredGas
{
    /// <summary>The wallet should last through a rise to this many times today's gas price.</summary>
    private const int PriceMargin = 4;
    private const int LocksToDefend = 20;

    /// <summary>A client must be able to leave a channel alone, and a service to defend a busy one.</summary>
    public static long ReserveOf(Role role) =>
        PriceMargin * (role == Role.Client ? GasCosts.Dispute + GasCosts.Settle + GasCosts.HostileRecipient : GasCosts.Defence(LocksToDefend));
}
