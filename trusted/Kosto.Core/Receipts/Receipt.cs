using System.Text.Json.Serialization;
using Kosto.Core.Checkpoints;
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
    /// <summary>The version of a receipt without a <see cref="History"/>, which every release reads.</summary>
    public const int FirstVersion = 1;

    public const int CurrentVersion = 2;

    private const string Label = "kosto/receipt";

    /// <summary>Null for an attempt that ran the program from its start and left no checkpoint in its result.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public RunHistory? History { get; init; }

    public static Receipt Decode(ReadOnlyMemory<byte> bytes)
    {
        var fields = new CanonicalReader(bytes, Label);
        var receipt = new Receipt(
            fields.Int(), new JobId(fields.Hash()), fields.Int(), (Outcome)fields.Int(), new Units(fields.Long()),
            fields.Blob(), fields.Hash(), fields.Hashes(), fields.Bytes());
        var hasHistory = receipt.Version == CurrentVersion;
        return fields.End(hasHistory ? receipt with { History = RunHistory.Read(fields) } : receipt);
    }

    /// <summary>The job's work over all its attempts, with nothing counted twice.</summary>
    public Units JobUnits() => History?.JobUnits ?? Units;

    /// <summary>The program's work from its start.</summary>
    public Units TotalUnits() => History?.TotalUnits ?? Units;

    public CanonicalWriter Encode()
    {
        var fields = new CanonicalWriter(Label)
            .Add(Version).Add(Job.Hash).Add(Attempt).Add((int)Outcome).Add(Units.Count)
            .Add(Result).Add(DeliveryHash).Add(Commitments).Add(SealedDigests);
        return History?.AddTo(fields) ?? fields;
    }
}
