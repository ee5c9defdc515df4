using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Runtime;

namespace Kosto.Client.Checkpoints;

/// <summary>
/// A job that has failed for good, rebuilt on this machine from the input and the chain of checkpoints that its broker
/// hands over. That takes as much memory as the job had, and runs none of the program.
/// </summary>
internal sealed class HandedOverJob(ClientJob job, byte[] program, JobRun run) : IDisposable
{
    /// <summary>The module, in plaintext.</summary>
    public byte[] Program => program;

    /// <summary>Gives the output so far.</summary>
    public JobRun Run => run;

    /// <summary>No runner has signed for the state in this form, so a run from it has no lineage.</summary>
    public Checkpoint Checkpoint =>
        new(job.CheckpointHead(run.TotalUnits, lineage: []), body => LocalCheckpoints.WriteBody(run.Paused, body));

    public static Task<HandedOverJob> FetchAsync(
        BrokerLink link, ClientJob job, CheckpointManifest manifest, CancellationToken cancellation)
    {
        Stream Download(BlobRef blob) => link
            .RetryAsync(() => link.Api.DownloadBlobAsync(job.Id, blob.Hash, cancellation), cancellation)
            .GetAwaiter().GetResult();

        return Task.Factory.StartNew(
            () => Rebuild(job, manifest, Download, cancellation),
            cancellation,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default);
    }

    public void Dispose() => run.Dispose();

    private static HandedOverJob Rebuild(
        ClientJob job, CheckpointManifest manifest, Func<BlobRef, Stream> download, CancellationToken cancellation)
    {
        using var downloads = new Downloads(download);
        var terms = job.Terms;
        var program = Blobs.ReadWhole(
            downloads.Decrypt(terms.Program, job.Keys.ProgramBlobKey(), "program"), terms.Program.Bytes);
        var input = downloads.Decrypt(terms.Input, job.Keys.InputBlobKey(), "input");
        var shared =
            new SharedInputReader().Read(terms, input, index => downloads.Open((terms.SharedInputs ?? [])[index]));
        using var resumed = terms.Checkpoints is { Resumes: true } ? new ResumedInput(input) : null;
        var chain = manifest.Chain.Select(blob => downloads.Decrypt(blob, job.Keys.CheckpointBlobKey(), "checkpoint"));

        // With no budget, the sandbox only loads the state.
        var options = new GuestOptions { Budget = default, MemoryBytes = terms.MemoryBytes };
        var sandbox = new JobSandbox(options, terms.StorageBytes)
        {
            Shared = shared,
            ReturnsFiles = job.ReturnsFiles,
            Checkpoints = new CheckpointOptions { Chain = chain },
        };
        var run = sandbox.Run(program, resumed?.State ?? input, cancellation);
        if (run.Paused is null)
        {
            throw new KostoException(
                KostoError.IntegrityFailure, $"The checkpoint of job {job.Id.Short} cannot be read. {run.Guest.Trap}");
        }

        return new HandedOverJob(job, program, run);
    }

    /// <summary>Closes every download when the rebuilding ends.</summary>
    private sealed class Downloads(Func<BlobRef, Stream> download) : IDisposable
    {
        private readonly List<Stream> _open = [];

        public Stream Open(BlobRef blob)
        {
            _open.Add(download(blob));
            return _open[^1];
        }

        public DecryptingStream Decrypt(BlobRef blob, Secret key, string name)
        {
            var plaintext = new DecryptingStream(Open(blob), key, name, blob);
            _open.Add(plaintext);
            return plaintext;
        }

        public void Dispose() => _open.ForEach(stream => stream.Dispose());
    }
}
