using Kosto.Core.Receipts;

namespace Kosto.Core.Crypto;

/// <summary>
/// The two secrets of a job, which only its client and attested enclaves hold, and the keys that derive from them.
/// </summary>
/// <param name="Job">Fresh for every job.</param>
/// <param name="Program">The jobs of a batch share it, so that their program is encrypted and uploaded once.</param>
internal sealed record JobKeys(Secret Job, Secret Program)
{
    public static JobKeys New(Entropy entropy) => new(entropy.NewSecret(), entropy.NewSecret());

    public static Secret ProgramBlobKey(Secret programKey) => programKey.Derive(KeyLabels.ProgramBlob);

    public Secret ProgramBlobKey() => ProgramBlobKey(Program);

    /// <summary>Only jobs with the same program key can share compiled code.</summary>
    public Secret CacheSecret() => Program.Derive(KeyLabels.CacheSecret);

    public Secret InputBlobKey() => Job.Derive(KeyLabels.InputBlob);

    public Secret ReceiptMacKey() => Job.Derive(KeyLabels.ReceiptMac);

    public Secret CheckpointBlobKey() => Job.Derive(KeyLabels.CheckpointBlob);

    public Secret ManifestMacKey() => Job.Derive(KeyLabels.ManifestMac);

    /// <summary>
    /// The client has the job key and the node has the delivery secret, so neither can open the result alone.
    /// </summary>
    public ResultKey ResultKey(int attempt, Secret deliverySecret) =>
        new(Job.Derive(KeyLabels.Result, new CanonicalWriter("attempt").Add(attempt).Add(deliverySecret.Bytes).Bytes));
}

/// <summary>The root of everything that is behind an attempt's delivery lock.</summary>
internal sealed class ResultKey(Secret secret)
{
    public Secret BlobKey() => secret.Derive(KeyLabels.ResultBlob);

    public Secret DigestsKey() => secret.Derive(KeyLabels.Digests);

    /// <summary>
    /// Unknown to a client that has not paid, which could otherwise try guesses at a short output against the receipt.
    /// </summary>
    public Hash Salt(JobPart part) => new(secret.Derive(KeyLabels.CommitmentSalt, [(byte)part]).Bytes);
}
