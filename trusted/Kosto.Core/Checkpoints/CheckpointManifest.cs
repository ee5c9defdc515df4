using System.Security.Cryptography;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Core.Checkpoints;

/// <summary>
/// A runner's account of one checkpoint. The broker and the node see it, so it tells only sizes and units.
/// </summary>
internal sealed record CheckpointManifest
{
    public const int CurrentVersion = 1;

    /// <summary>The most blobs in a chain. A resuming node downloads each.</summary>
    public const int MaxChainLength = 128;

    private const string Label = "kosto/checkpoint-manifest";

    public required int Version { get; init; }

    public required JobId Job { get; init; }

    public required int Attempt { get; init; }

    /// <summary>The name of the job's checkpoint before this one, or zero for its first.</summary>
    public required Hash Parent { get; init; }

    /// <summary>The name of the checkpoint that the runner started from, or zero if it started the program.</summary>
    public required Hash Origin { get; init; }

    /// <summary>The job's work up to here, over all its attempts.</summary>
    public required Units JobUnits { get; init; }

    /// <summary>
    /// The encrypted changes that lead from the job's input to this state, oldest first. A stopped job's last
    /// checkpoint has none, since it is part of the result.
    /// </summary>
    public IReadOnlyList<BlobRef> Chain { get; init; } = [];

    /// <summary>For a last checkpoint, the <see cref="NameOfContent"/> of its plaintext, and otherwise zero.</summary>
    public Hash Content { get; init; }

    /// <summary>
    /// Under a key from the job key, so that a node cannot give a runner a chain of its own choosing.
    /// </summary>
    public Hash Mac { get; init; }

    /// <summary>A last checkpoint is encrypted anew for the job that continues it, so its plaintext names it.</summary>
    public static Hash NameOfContent(Hash sha256) =>
        new CanonicalWriter("kosto/v1/checkpoint-content").Add(sha256).ToHash();

    public static CheckpointManifest Decode(ReadOnlyMemory<byte> bytes)
    {
        var fields = new CanonicalReader(bytes, Label);
        return fields.End(new CheckpointManifest
        {
            Version = fields.Int(),
            Job = new JobId(fields.Hash()),
            Attempt = fields.Int(),
            Parent = fields.Hash(),
            Origin = fields.Hash(),
            JobUnits = new Units(fields.Long()),
            Chain = fields.Blobs(),
            Content = fields.Hash(),
            Mac = fields.Hash(),
        });
    }

    public CanonicalWriter Encode() => new CanonicalWriter(Label)
        .Add(Version).Add(Job.Hash).Add(Attempt).Add(Parent).Add(Origin).Add(JobUnits.Count)
        .Add(Chain).Add(Content).Add(Mac);

    /// <summary>What later manifests and receipts call this checkpoint.</summary>
    public Hash Name() => Chain.Count == 0 ? Content : Encode().ToHash();

    public long ChainBytes() => Chain.Sum(blob => blob.Bytes);

    /// <summary>What the broker signs once it has stored the checkpoint as the job's latest.</summary>
    public Hash StoredDigest() => new CanonicalWriter("kosto/v1/checkpoint-stored").Add(Encode().Bytes).ToHash();

    public CheckpointManifest WithMac(JobKeys keys)
    {
        var unsealed = this with { Mac = default };
        return this with { Mac = new Hash(HMACSHA256.HashData(keys.ManifestMacKey().Bytes, unsealed.Encode().Bytes)) };
    }

    public bool HasMacOf(JobKeys keys) =>
        CryptographicOperations.FixedTimeEquals(Mac.ToArray(), WithMac(keys).Mac.ToArray());
}
