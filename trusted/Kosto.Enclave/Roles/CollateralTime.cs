using Kosto.Core.Jobs;

namespace Kosto.Enclave.Roles;

/// <summary>The time at which an enclave judges the next one's collateral.</summary>
internal static class CollateralTime
{
    /// <summary>
    /// An enclave's clock is its host's, which could set it back to when old ratings and revocation lists were valid.
    /// The date in the terms is the client's, so the later of the two counts. A host's clock that is ahead is used as
    /// it is, since collateral may be newer than the job. Nothing is kept between jobs, so a far future date fails only
    /// the job that has it.
    /// </summary>
    /// <param name="terms">Terms that are valid, and that the job's sealed keys have been opened beside.</param>
    /// <param name="hostClock">The clock that the host controls.</param>
    public static DateTimeOffset Of(Terms terms, TimeProvider hostClock)
    {
        var signed = DateTimeOffset.FromUnixTimeSeconds(terms.CreatedAt);
        var hostTime = hostClock.GetUtcNow();
        return hostTime > signed ? hostTime : signed;
    }
}
