using Kosto.Attestation.Receipts;

namespace Kosto.Client.Checkpoints;

/// <summary>A stopped program's whole state, from which a local run or a new job can go on.</summary>
/// <param name="Head">What is known of it without reading it.</param>
/// <param name="WriteBody">Writes its preamble and the sandbox's state, and blocks while it does.</param>
internal sealed record Checkpoint(CheckpointHead Head, Action<Stream> WriteBody);

/// <param name="Program">The program's <see cref="JobProgram.Identity"/>.</param>
/// <param name="ProgramName">For messages.</param>
/// <param name="MemoryBytes">The limit that it ran under, which a program can observe.</param>
/// <param name="StorageBytes">The same.</param>
/// <param name="TotalUnits">The program's work so far.</param>
/// <param name="Lineage">
/// Its manifest and those of the runners before it, or none if they do not reach its start.
/// </param>
internal sealed record CheckpointHead(
    Hash Program,
    string ProgramName,
    long MemoryBytes,
    long StorageBytes,
    Units TotalUnits,
    IReadOnlyList<SignedManifest> Lineage);
