using Kosto.Core.Enclaves;

namespace Kosto.Core.Checkpoints;

/// <summary>What a receipt adds for an attempt that began or ended at a checkpoint.</summary>
/// <param name="JobUnits">The job's work, over all its attempts, with nothing counted twice.</param>
/// <param name="TotalUnits">The program's work from its start, which includes the jobs that this one continues.</param>
/// <param name="Origin">
/// The name of the checkpoint that the runner started from, or zero if it started the program.
/// </param>
/// <param name="Last">The checkpoint in the result of a job that stopped early.</param>
internal sealed record RunHistory(Units JobUnits, Units TotalUnits, Hash Origin, LastCheckpoint? Last)
{
    public static RunHistory Read(CanonicalReader fields) => new(
        new Units(fields.Long()),
        new Units(fields.Long()),
        fields.Hash(),
        fields.Flag() ? LastCheckpoint.Read(fields) : null);

    public CanonicalWriter AddTo(CanonicalWriter fields)
    {
        fields.Add(JobUnits.Count).Add(TotalUnits.Count).Add(Origin).Add(Last is null ? 0 : 1);
        return Last?.AddTo(fields) ?? fields;
    }
}

/// <param name="Offset">Where it starts in the result's plaintext, which is where the result archive ends.</param>
/// <param name="Manifest">It names the checkpoint.</param>
/// <param name="Signature">Of the manifest, by the runner that signed the receipt.</param>
internal sealed record LastCheckpoint(long Offset, CheckpointManifest Manifest, byte[] Signature)
{
    public static LastCheckpoint Read(CanonicalReader fields) =>
        new(fields.Long(), CheckpointManifest.Decode(fields.Bytes()), fields.Bytes());

    public CanonicalWriter AddTo(CanonicalWriter fields) =>
        fields.Add(Offset).Add(Manifest.Encode().Bytes).Add(Signature);
}
