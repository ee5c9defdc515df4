using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Node.Attempts;

/// <summary>The encrypted programs that the node last downloaded. All the jobs of a batch name the same one.</summary>
internal sealed class ProgramCache
{
    public const int MaxProgramBytes = 8 << 20;
    public const int MaxPrograms = 64;
    public const int MaxBytes = 16 << 20;

    /// <summary>The most recently used is last.</summary>
    private readonly OrderedDictionary<BlobRef, byte[]> _programs = [];

    /// <summary>
    /// A download is kept only if it has the program's hash, so that one broker cannot spoil another's job. Any other
    /// download is passed on for the runner to refuse.
    /// </summary>
    public async Task<Stream> OpenAsync(BlobRef program, Func<Task<Stream>> download, CancellationToken cancellation)
    {
        if (program.Bytes > MaxProgramBytes)
        {
            return await download();
        }

        var bytes = Find(program);
        if (bytes is null)
        {
            // The buffer has one byte more, so that a blob with something appended is noticed.
            await using var content = await download();
            var buffer = new byte[program.Bytes + 1];
            var length = await content.ReadAtLeastAsync(buffer, buffer.Length, throwOnEndOfStream: false, cancellation);
            bytes = buffer[..length];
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
            if (!_programs.Remove(program, out var bytes))
            {
                return null;
            }

            // Adding it again moves it to the end.
            _programs.Add(program, bytes);
            return bytes;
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
