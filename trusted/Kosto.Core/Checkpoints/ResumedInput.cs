using Kosto.Core.Crypto;

namespace Kosto.Core.Checkpoints;

/// <summary>
/// The input of a job that continues another: a byte that says whether the result is to hold files, and then a
/// checkpoint. The checkpoint is hashed as the sandbox reads it, so that the receipt can name what the run began from.
/// </summary>
internal sealed class ResumedInput : IDisposable
{
    private readonly HashingStream _checkpoint;

    public ResumedInput(Stream input)
    {
        ReturnsFiles = input.ReadByte() == 1;
        _checkpoint = new HashingStream(input);
        Preamble = CheckpointPreamble.Read(_checkpoint);
    }

    public bool ReturnsFiles { get; }

    public CheckpointPreamble Preamble { get; }

    /// <summary>What follows the preamble.</summary>
    public Stream State => _checkpoint;

    public static void Write(Stream input, bool returnsFiles, Action<Stream> writeCheckpoint)
    {
        input.WriteByte(returnsFiles ? (byte)1 : (byte)0);
        writeCheckpoint(input);
    }

    /// <summary>If the sandbox has not read it all, this is a name that no manifest has.</summary>
    public Hash Name() => CheckpointManifest.NameOfContent(_checkpoint.ToRef().Hash);

    public void Dispose() => _checkpoint.Dispose();
}
