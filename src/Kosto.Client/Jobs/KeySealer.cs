using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Kosto.Common.Policies;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>
/// Seals a job's keys to the enclaves that its policy accepts: when it is made, and again if they lose the keys.
/// </summary>
/// <param name="link">The broker, or a node that is paid directly.</param>
/// <param name="isDirect">
/// The keys go to a node's key handler, once for each attempt, and not to attestation managers.
/// </param>
internal sealed class KeySealer(BrokerLink link, bool isDirect)
{
    /// <summary>Seals a job's keys again, if the view asks for that.</summary>
    /// <remarks>
    /// A broker gains nothing by asking falsely. The policy is the one in the job's own terms, and the keys open only
    /// beside those terms. No lock is signed, so a second run of an attempt has nothing more to be paid from.
    /// </remarks>
    public static async Task<Resealing> ResealIfAskedAsync(
        BrokerLink link, ClientJob job, JobView view, CancellationToken cancellation)
    {
        var isAsked = view is { Status: JobStatus.Queued, NewKeyHolders.Count: > 0 };
        if (!isAsked || IsOver(job, link.Party.Clock))
        {
            return new Resealing(view, null);
        }

        var sealer = new KeySealer(link, isDirect: job.Grants.Count > 0);
        IReadOnlyList<EnclaveCertificate> accepted;
        try
        {
            accepted = sealer.Attest(view.NewKeyHolders, AttestationPolicy.Parse(job.Terms.Policy));
        }
        catch (KostoException refusal)
        {
            return new Resealing(view, refusal);
        }

        var (envelopes, grants) = sealer.Seal(job.Keys, job.Terms, accepted);
        await link.Party.Store.WriteAsync(
            writer => ClientTables.UpdateJob(writer, job.Id, stored => stored with { Tee = accepted[0].Kind }), cancellation);
        var answer = await link.Api.ReplaceKeysAsync(job.Id, new ResealedKeys(envelopes, grants), cancellation);
        await link.ApplyViewAsync(job.Id, answer, cancellation);
        return new Resealing(answer, null);
    }

    /// <summary>
    /// The enclaves that pass the policy by this machine's clock. If none does, it throws the first refusal.
    /// </summary>
    public IReadOnlyList<EnclaveCertificate> Attest(IEnumerable<EnclaveCertificate> enclaves, AttestationPolicy policy)
    {
        var role = isDirect ? EnclaveRole.KeyHandler : EnclaveRole.AttestationManager;
        List<EnclaveCertificate> passed = [];
        KostoException? refusal = null;
        foreach (var enclave in enclaves.Take(MarketInfo.MaxManagers))
        {
            try
            {
                AttestationHints.Verifier.Verify(enclave, role, policy, link.Party.Clock.GetUtcNow());
                passed.Add(enclave);
            }
            catch (KostoException error)
            {
                refusal ??= error;
            }
        }

        return passed.Count > 0
            ? passed
            : throw refusal ?? new KostoException(
                KostoError.Unavailable, "The broker has no attestation manager yet.", "Try again shortly.");
    }

    /// <summary>Seals the keys to enclaves that <see cref="Attest"/> has returned.</summary>
    public (IReadOnlyList<Envelope> Envelopes, IReadOnlyList<Grant> Grants) Seal(
        JobKeys keys, Terms terms, IReadOnlyList<EnclaveCertificate> accepted)
    {
        var id = terms.ComputeId();
        var entropy = link.Party.Entropy;
        if (!isDirect)
        {
            return ([.. accepted.Select(manager => Envelope.Seal(keys, id, manager.EncryptionKey, entropy))], []);
        }

        var keyHandler = accepted[0].EncryptionKey;
        return ([], [.. terms.Ladders.Select((_, attempt) => Grant.Seal(keys, id, attempt, keyHandler, entropy))]);
    }

    /// <summary>The deadline is counted on this machine's clock, since the chain's time is the broker's word.</summary>
    private static bool IsOver(ClientJob job, TimeProvider clock)
    {
        var timeout = TimeSpan.FromSeconds(job.Terms.Deadline - job.Terms.CreatedAt);
        return job.DeliverySecret is not null || clock.GetUtcNow() >= job.CreatedAt + timeout;
    }
}

/// <param name="View">The broker's latest view of the job.</param>
/// <param name="Refusal">
/// Why the keys were not sealed again, if the job's policy accepts none of the new enclaves.
/// </param>
internal sealed record Resealing(JobView View, KostoException? Refusal);
