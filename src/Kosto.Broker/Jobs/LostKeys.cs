using Kosto.Attestation.Certificates;
using Kosto.Broker.Dispatch;
using Kosto.BrokerApi.Messages;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// Tells which waiting jobs no enclave can open, as after an upgrade or a VM's restart. Such a job keeps its place in
/// the queue until its client seals its keys again. The loss is worked out and not stored, so the job also goes on if
/// a replica that has its keys comes back.
/// </summary>
/// <param name="ownKeyHolder">
/// This replica's attestation manager, or the key handler of a node that is paid directly.
/// </param>
internal sealed class LostKeys(Func<EnclaveCertificate> ownKeyHolder)
{
    public const string Reason = "the enclave that held its keys has lost them, so its client must seal them again";

    public bool AreLost(IReader reader, Job job) => NewKeyHolders(reader, job).Count > 0;

    /// <summary>The enclaves to which the job's keys must be sealed again, or none if they are not lost.</summary>
    public IReadOnlyList<EnclaveCertificate> NewKeyHolders(IReader reader, Job job)
    {
        // An attempt that has been granted needs the job's envelopes no more. Its retry is asked about once it waits.
        if (job.Status != JobStatus.Queued || CanOpen(ownKeyHolder(), job))
        {
            return [];
        }

        var present = AttestationManagerRegistry.Read(reader);
        return present.Any(enclave => CanOpen(enclave, job)) ? [] : present;
    }

    private static bool CanOpen(EnclaveCertificate enclave, Job job) =>
        job.KeyHolders().Contains(AttestationManagerRegistry.KeyOf(enclave));
}
