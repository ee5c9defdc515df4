using Kosto.Client.Batches;
using Kosto.Client.Requests;
using Kosto.Client.Sharing;
using Kosto.Configuration;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Cli.Tests.Sdk;

public sealed class SharedFilesTests : IDisposable
{
    private static readonly JobRequest Count = new(JobProgram.FromFile(CliRig.Wordcount));
    private static readonly string Large = new('x', (int)InputSource.LargeBytes);

    private readonly CliRig _cli = new();
    private readonly Secret _wallet = Entropy.System.NewSecret();

    public void Dispose() => _cli.Dispose();

    [Fact]
    public void Seal_SameFileAgain_HasTheSameCiphertextOnlyUnderTheSameWallet()
    {
        var source = new FileSource(_cli.Write("file", Large), "file");
        using var first = SharedInput.Seal(source, 1 << 20, Kit(_wallet), default);
        using var again = SharedInput.Seal(source, 1 << 20, Kit(_wallet), default);
        using var others = SharedInput.Seal(source, 1 << 20, Kit(Entropy.System.NewSecret()), default);

        Assert.Equal(first.Blob, again.Blob);
        Assert.NotEqual(first.Blob, others.Blob);
    }

    [Fact]
    public void Seal_FileThatChangesOnceItIsRead_EncryptsTheBytesThatItsKeyDerivesFrom()
    {
        var source = new ChangingSource(_cli.Write("file", Large));

        using var input = SharedInput.Seal(source, 1 << 20, Kit(_wallet), default);

        using var plaintext = new DecryptingStream(input.Open(), input.Key, "shared input", input.Blob);
        var archive = Blobs.ReadWhole(plaintext, input.Blob.Bytes);
        Assert.Equal(RepeatableEncryption.SharedInputKey(_wallet, Hash.Of(archive)), input.Key);
    }

    [Fact]
    public async Task Seal_InABatch_SharesOnlyWhatIsLargeAndCommonAsItWasFirstRead()
    {
        JobFile[] common = [new(_cli.Write("large", Large), "/large"), new(_cli.Write("small", "x"), "/small")];
        JobRequest Job(string own) => Count with { Files = [.. common, new JobFile(_cli.Write(own, Large), "/own")] };
        JobRequest[] requests = [Job("a"), Job("b")];
        using var sharing = new InputSharing(requests, Kit(_wallet));

        var first = await sharing.SealAsync(requests[0], default);
        File.Delete(_cli["large"]);

        Assert.Equal([true, false, false], first.Select(input => input is not null));
        Assert.Equal(first, await sharing.SealAsync(requests[1], default));
    }

    [Fact]
    public async Task Seal_MoreLargeFilesThanTheTermsCanName_LeavesTheRestInTheInput()
    {
        var path = _cli.Write("large", Large);
        var request = Count with { Files = [.. Enumerable.Range(0, 70).Select(each => new JobFile(path, $"/{each}/f"))] };
        using var sharing = new InputSharing([request], Kit(_wallet));

        var inputs = await sharing.SealAsync(request, default);

        Assert.Equal(Terms.MaxSharedInputs, inputs.Count(input => input is not null));
    }

    [Fact]
    public async Task RunBatch_Resumed_RunsAJobAgainOnlyIfItsFilesChanged()
    {
        var request = Count with { Files = [new JobFile(_cli.Write("large", Large), "/large")] };
        BatchJob[] jobs = [new("a", request, _cli.Write("a", "one two")), new("b", request)];

        await RunLocallyAsync(jobs[..1]);
        var grown = await RunLocallyAsync(jobs);
        var shrunk = await RunLocallyAsync(jobs[1..]);
        _cli.Write("large", Large.Replace('x', 'y'));
        var changed = await RunLocallyAsync(jobs);

        Assert.Equal([true, false], grown.Jobs.Select(job => job.IsFromEarlierRun));
        Assert.True(shrunk.Jobs[0].IsFromEarlierRun);
        Assert.Equal([false, false], changed.Jobs.Select(job => job.IsFromEarlierRun));
        Assert.Equal("0 2 7\n", await File.ReadAllTextAsync(_cli["out/a/stdout"]));
    }

    [Fact]
    public async Task Fingerprint_RecordedByTheFirstRelease_StillMatches()
    {
        var program = JobProgram.FromBytes("(module (func (export \"_start\")))"u8, "p.wat");
        _cli.Write("in/large", Large);
        var job = new BatchJob("a", new JobRequest(program) { Folders = [new JobFolder(_cli["in"])] }, _cli.Write("a", "a"));
        Assert.True(Hash.TryParse("bbc3fcb038f9b7abce5baa22d843d01bb85348f5a498f6edaa7e20d01a49147c", out var recorded));
        using var sharing = new InputSharing([job.Request], kit: null);

        Assert.Equal(recorded, await JobFingerprint.OfAsync(job, sharing, [recorded], default));
    }

    [Theory]
    [InlineData("a", "A", 1, false, "Two jobs are named")]
    [InlineData("a", "../b", 1, false, "cannot name a result folder")]
    [InlineData("a", "b", 0, false, "out of range")]
    [InlineData("a", "b", 1, true, "stream for its stdin")]
    public async Task RunBatch_BadJobsOrOptions_IsRefusedBeforeAnyRuns(
        string first, string second, int parallel, bool hasStream, string cause)
    {
        BatchJob[] jobs = [new(first, Count), new(second, Count with { Stdin = hasStream ? Stream.Null : null })];

        var refusal = await Assert.ThrowsAsync<KostoException>(() => RunLocallyAsync(jobs, parallel));

        Assert.Contains(cause, refusal.Message);
        Assert.False(Directory.Exists(_cli["out"]));
    }

    private SealingKit Kit(Secret wallet) => new(wallet, _cli[""], Entropy.System);

    private Task<BatchResult> RunLocallyAsync(BatchJob[] jobs, int parallel = 1) =>
        new LocalRunner(new KostoHome(_cli["home"]), TimeProvider.System, Entropy.System)
            .RunBatchAsync(jobs, new BatchOptions(_cli["out"]) { Parallel = parallel });

    private sealed record ChangingSource(string Path) : InputSource
    {
        public override bool IsLarge() => true;

        public override void WriteTo(InputPacker packer)
        {
            packer.WriteFile("file", Path, isEmpty: false);
            File.AppendAllText(Path, "more");
        }
    }
}
