using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;

namespace Kosto.Client.Enclaves;

/// <summary>
/// A job is dated by its broker's clock, and enclaves accept any collateral that was valid on that date.
/// </summary>
internal static class JobDate
{
    /// <summary>
    /// More than a clock in the wrong time zone is off by, and little beside collateral's life of 30 days.
    /// </summary>
    private const long MaxLagSeconds = TimeSpan.SecondsPerDay;

    /// <summary>
    /// Refuses a broker that would have the client sign an old date, and so bring back expired collateral.
    /// </summary>
    public static void RequireRecent(MarketInfo market, AttestationPolicy policy, DateTimeOffset now)
    {
        // Simulated evidence has no collateral, and a development chain may keep any time.
        if (!policy.IsSimulated && market.Now < now.ToUnixTimeSeconds() - MaxLagSeconds)
        {
            throw new KostoException(
                KostoError.AttestationRefused,
                "The broker's clock is more than a day behind this machine's, so expired collateral could pass.",
                "Check this machine's clock. If it is right, use another broker.");
        }
    }
}
