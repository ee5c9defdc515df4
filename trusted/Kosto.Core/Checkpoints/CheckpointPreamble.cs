using Kosto.Core.Enclaves;
using Kosto.Core.Receipts;

namespace Kosto.Core.Checkpoints;

/// <summary>
/// The start of a checkpoint that another job can take as its input. The sandbox's state follows it. It carries the
/// digests of the program's first input forward, so that the last job's receipt can commit to them.
/// </summary>
/// <param name="Salt">Keeps the checkpoint's public name from confirming a guess at its content.</param>
/// <param name="InputDigests">
/// One for each <see cref="JobPart"/> from the program to the input files. They are zero after a local run.
/// </param>
internal sealed record CheckpointPreamble(Hash Salt, IReadOnlyList<Hash> InputDigests)
{
    private const string Label = "kosto/v1/checkpoint";
    private const int PartCount = (int)JobPart.InputFiles + 1;

    public static CheckpointPreamble Of(PartDigests digests, Entropy entropy) =>
        new(entropy.NewSalt(), [.. digests.Digests.Take(PartCount)]);

    /// <summary>For a checkpoint that no runner made.</summary>
    public static CheckpointPreamble Unattested() => new(Salt: default, new Hash[PartCount]);

    public static CheckpointPreamble Read(Stream checkpoint)
    {
        var bytes = new byte[Unattested().Encode().Bytes.Length];
        var length = checkpoint.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
        var fields = new CanonicalReader(bytes.AsMemory(0, length), Label);
        return fields.End(new CheckpointPreamble(fields.Hash(), fields.Hashes()));
    }

    public void WriteTo(Stream checkpoint) => checkpoint.Write(Encode().Bytes);

    /// <summary>A resumed job's digests, with those of the first input in place of the checkpoint's.</summary>
    public PartDigests ApplyTo(PartDigests digests) =>
        digests with { Digests = [.. InputDigests, .. digests.Digests.Skip(PartCount)] };

    private CanonicalWriter Encode() => new CanonicalWriter(Label).Add(Salt).Add(InputDigests);
}
