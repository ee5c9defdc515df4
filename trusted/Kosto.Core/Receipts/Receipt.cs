using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Core.Receipts;

/// <summary>
/// A runner's account of one attempt. The broker and the node see it, so it tells nothing that the guest wrote.
/// </summary>
/// <param name="Version">The format, which also fixes the list of <see cref="JobPart"/>.</param>
/// <param name="Job">The hash of the terms.</param>
/// <param name="Attempt">Counted from zero.</param>
/// <param name="Outcome">How the guest ended. Its exit code is behind the delivery lock.</param>
/// <param name="Units">The metered work, before rounding up to a step.</param>
/// <param name="Result">The encrypted result.</param>
/// <param name="DeliveryHash">The hash of the secret that, with the job key, decrypts the result.</param>
/// <param name="Commitments">One for each <see cref="JobPart"/>, in order.</param>
/// <param name="SealedDigests">
/// The <see cref="PartDigests"/> that open the commitments, behind the delivery lock.
/// </param>
internal sealed record Receipt(
    int Version, JobId Job, int Attempt, Outcome Outcome, Units Units, BlobRef Result, Hash DeliveryHash, IReadOnlyList<Hash> Commitments, byte[] SealedDigests)
{
    public const int CurrentVersion = 1;

    private const string Label = "kosto/receipt";

    public static Receipt Decode(ReadOnlyMemory<byte> bytes)
    {
        var fields = new CanonicalReader(bytes, Label);
        return fields.End(new Receipt(
            fields.Int(), new JobId(fields.Hash()), fields.Int(), (Outcome)fields.Int(), new Units(fields.Long()),
            fields.Blob(), fields.Hash(), fields.Hashes(), fields.Bytes()));
    }

    public CanonicalWriter Encode() => new CanonicalWriter(Label)
        .Add(Version).Add(Job.Hash).Add(Attempt).Add((int)Outcome).Add(Units.Count)
        .Add(Result).Add(DeliveryHash).Add(Commitments).Add(SealedDigests);
}
