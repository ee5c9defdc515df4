using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Broker.Jobs;

namespace Kosto.Broker.Checkpoints;

/// <summary>
/// Checks that a runner which passes the job's policy made what a node hands in. A node could otherwise put rubbish in
/// the place of a job's checkpoints, or spoil a receipt so that its client rejects it and they are dropped.
/// </summary>
internal sealed class RunnerProofs(TimeProvider clock)
{
    private readonly CertificateVerifier _verifier = new();

    public void Verify(Job job, SignedManifest manifest) =>
        manifest.Verify(AttestationPolicy.Parse(job.Terms.Policy), _verifier, clock.GetUtcNow());

    /// <summary>
    /// Whether the client of a job that has checkpoints can have no true complaint about this receipt.
    /// </summary>
    public bool IsBeyondDoubt(Job job, SignedReceipt signed)
    {
        var receipt = signed.Receipt;
        var start = job.Current().Start;
        var beganWhereOrdered = receipt.JobUnits().Count - receipt.Units.Count == (start?.JobUnits.Count ?? 0)
            && (start is null || receipt.History?.Origin == start.Name);
        if (!beganWhereOrdered || !signed.HasSignedMac())
        {
            return false;
        }

        try
        {
            signed.Verify(job.Terms, _verifier, clock.GetUtcNow());
            return true;
        }
        catch (KostoException)
        {
            return false;
        }
    }
}
