using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Node.Attempts;

/// <summary>The encrypted programs that the node last downloaded, since all the jobs of a batch name the same one.</summary>
internal sealed class ProgramCache
{
    public const int MaxProgramBytes = 8 << 20;
    public const int MaxPrograms = 64;
    public const int MaxBytes = 16 << 20;

    /// <summary>The most recently used is last.</summary>
    private readonly OrderedDictionary<BlobRef, byte[]> _programs = [];

    /// <summary>Only a download that is the blob is kept, so no broker can spoil another's job. Any other is for the runner to refuse.</summary>
    public async Task<Stream> OpenAsync(BlobRef program, Func<Task<Stream>> download, CancellationToken cancellation)
    {
        if (program.Bytes > MaxProgramBytes)
        {
            return await download();
        }

        var bytes = Find(program);
        if (bytes is null)
        {
            // One byte more, to notice a blob with something appended.
            await using var content = await download();
            bytes = new byte[program.Bytes + 1];
            bytes = bytes[..await content.ReadAtLeastAsync(bytes, bytes.Length, throwOnEndOfStream: false, cancellation)];
            if (Blobs.RefOf(bytes) == program)
            {
                Keep(program, bytes);
            }
        }

        return new MemoryStream(bytes, writable: false);
    }

    private byte[]? Find(BlobRef program)
    {
        lock (_programs)
        {
            return _programs.Remove(program, out var bytes) ? _programs[program] = bytes : null;
        }
    }

    private void Keep(BlobRef program, byte[] bytes)
    {
        lock (_programs)
        {
            _programs[program] = bytes;
            while (_programs.Count > MaxPrograms || _programs.Keys.Sum(each => each.Bytes) > MaxBytes)
            {
                _programs.RemoveAt(0);
            }
        }
    }
}
