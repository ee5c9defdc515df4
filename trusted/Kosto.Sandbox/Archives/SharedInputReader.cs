using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Archives;

/// <summary>
/// Reads each job's shared inputs, and keeps the last job's for the next, which is of the same client. All are checked
/// against the terms before the sandbox starts, so a changed one earns no step.
/// </summary>
internal sealed class SharedInputReader
{
    private List<Source> _sources = [];
    private SharedInputs? _last;

    /// <summary>About the memory that the kept inputs take.</summary>
    public long KeptBytes => _last?.StorageBytes ?? 0;

    /// <param name="terms">Names the blobs.</param>
    /// <param name="input">The job's own input, from whose start their keys are read.</param>
    /// <param name="open">
    /// Opens a blob by its place in the terms. It is asked only for the blobs that are not kept.
    /// </param>
    /// <returns>
    /// Null if the job has none, or if its client made them malformed or too large. The sandbox then ends the job when
    /// the input names one.
    /// </returns>
    public SharedInputs? Read(Terms terms, Stream input, Func<int, Stream> open)
    {
        List<Source> sources = [.. (terms.SharedInputs ?? []).Select(blob => new Source(blob, ReadKey(input)))];

        // What this job does not name is let go first, so that the two sets are never in memory together.
        List<SharedTree?> kept = [.. sources.Select(FindKept)];
        _last = null;
        _sources = sources;

        var quota = new StorageQuota(terms.StorageBytes);
        if (sources.Count == 0 || !kept.All(tree => tree is null || quota.TryTake(tree.ContentBytes, tree.NameCount)))
        {
            return null;
        }

        List<SharedTree> trees = [];
        for (var index = 0; index < sources.Count; index++)
        {
            if ((kept[index] ?? TryRead(open(index), sources[index], quota)) is not { } tree)
            {
                return null;
            }

            trees.Add(tree);
        }

        _last = new SharedInputs(trees);
        return _last;
    }

    /// <summary>An input that ends too soon gives a key that opens nothing.</summary>
    private static Secret ReadKey(Stream input)
    {
        var key = new byte[Secret.Size];
        input.ReadAtLeast(key, key.Length, throwOnEndOfStream: false);
        return new Secret(key);
    }

    private static SharedTree? TryRead(Stream ciphertext, Source source, StorageQuota quota)
    {
        using var archive = new DecryptingStream(ciphertext, source.Key, "shared input", source.Blob);
        try
        {
            return new SharedTree(archive, quota);
        }
        catch (ArchiveException)
        {
            // The fault is the client's only if this is the blob that the terms name, which its end shows.
            archive.Finish();
            return null;
        }
    }

    private SharedTree? FindKept(Source source) => _last?.Trees.ElementAtOrDefault(_sources.IndexOf(source));

    private sealed record Source(BlobRef Blob, Secret Key);
}
