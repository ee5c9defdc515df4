using System.Globalization;
using System.Text.RegularExpressions;
using Kosto.Dev;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Runners;
using Kosto.Market.Tests.Support;
using Kosto.Server.Services;

namespace Kosto.Market.Tests.Hardware;

public sealed class DefaultOfferTests : IDisposable
{
    private const long Gib = 1L << 30;

    private static readonly JobLimits Defaults =
        new(NodeHost.DefaultOffer.MemoryBytes, NodeHost.DefaultOffer.StorageBytes);

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(TeeKind.Simulated)]
    [InlineData(TeeKind.Sgx)]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public void Fit_DefaultNode_ServesADefaultJob(TeeKind tee)
    {
        var template = File.ReadAllText(Checkout.File("deploy/gramine/kosto-enclave.manifest.template"));
        var defaultSize = Regex.Match(template, @"runner_gib \| default\((\d+)\)").Groups[1].Value;
        var runnerGib = int.Parse(defaultSize, CultureInfo.InvariantCulture);
        var job = Programs.Spin(1);

        // The firmware, the kernel and the buffers that a confidential VM shares take some of its memory.
        var usableGib = SmallestVmGib() - 1;
        var capacity = Capacity(tee, runnerGib, usableGib, NodeHost.DefaultOffer.Slots);
        var offered = capacity?.Fit(Defaults, null, null) ?? Defaults;

        // Release 0.1.0's clients ask for the same.
        Assert.Equal((1 * Gib, 3 * Gib), (job.MemoryBytes, job.StorageBytes));
        Assert.InRange(job.MemoryBytes, 0, offered.MemoryBytes);
        Assert.InRange(job.StorageBytes, 0, offered.StorageBytes);
    }

    [Theory]
    [InlineData(TeeKind.Sgx, 8, 1, null, null, 1024, 1024)]
    [InlineData(TeeKind.Sgx, 32, 8, null, null, 4096, 4096)]
    [InlineData(TeeKind.Sgx, 64, 1, null, 8192, 4096, 8192)]
    [InlineData(TeeKind.Sgx, 32, 1, 9999, null, 9999, 4096)]
    [InlineData(TeeKind.Tdx, 64, 4, null, null, 4096, 4096)]
    [InlineData(TeeKind.Tdx, 19, 4, null, null, 1024, 3072)]
    [InlineData(TeeKind.Tdx, 8, 1, null, null, 2560, 4096)]
    [InlineData(TeeKind.Snp, 4, 1, null, null, 640, 1920)]
    [InlineData(TeeKind.Snp, 6, 1, 4096, null, 4096, 512)]
    [InlineData(TeeKind.Snp, 6, 1, null, 4096, 512, 4096)]
    public void Fit_SizeSlotsAndFlags_KeepsTheFlagsAndLowersTheRest(
        TeeKind tee, int sizeGib, int slots, int? memoryFlag, int? storageFlag, long memoryMib, long storageMib)
    {
        var capacity = Capacity(tee, sizeGib, sizeGib, slots);

        var limits = capacity.Fit(Defaults, (long?)memoryFlag << 20, (long?)storageFlag << 20);

        Assert.Equal(new JobLimits(memoryMib << 20, storageMib << 20), limits);
    }

    [Theory]
    [InlineData(TeeKind.Sgx, 8, 1, 1025, null, "an SGX runner of 8192 MiB holds 1024 MiB", "SIZE_GIB")]
    [InlineData(TeeKind.Sgx, 32, 1, null, 4097, "holds 4096 MiB", "--storage")]
    [InlineData(TeeKind.Tdx, 6, 1, 4096, 4096, "a VM of 6144 MiB has 4608 MiB", "--memory")]
    [InlineData(TeeKind.Tdx, 4, 1, 2560, null, "has 2560 MiB", "--memory")]
    [InlineData(TeeKind.Snp, 4, 8, null, null, "has 0 MiB", "fewer --slots")]
    public void Fit_MoreThanARunnerHolds_IsRefusedWithTheBound(
        TeeKind tee, int sizeGib, int slots, int? memoryFlag, int? storageFlag, string cause, string hint)
    {
        var capacity = Capacity(tee, sizeGib, sizeGib, slots);

        var error = Assert.Throws<KostoException>(
            () => capacity.Fit(Defaults, (long?)memoryFlag << 20, (long?)storageFlag << 20));

        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
        Assert.Contains(hint, error.Hint, StringComparison.Ordinal);
    }

    [Fact]
    public void Of_ManifestWithoutASize_SaysSo()
    {
        var error = Assert.Throws<KostoException>(() => Capacity(TeeKind.Sgx, runnerGib: 0, machineGib: 8, slots: 1));

        Assert.Contains("names no enclave_size", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Start_ThreeSlots_KeepsThreeRunnersWarm()
    {
        var options = new DevOptions { Nodes = 1, Offer = NodeHost.DefaultOffer with { Slots = 3 } };

        await using var market = await TestMarket.StartAsync(options);

        await Poll.UntilAsync(() => market.Dev.Nodes[0].Enclaves.WarmRunners.Count >= 3);
        Assert.Equal(3, market.Dev.Nodes[0].Enclaves.WarmRunners.Count);
    }

    private static int SmallestVmGib() => File.ReadLines(Checkout.File("deploy/confidential-vm/shapes.txt"))
        .Where(line => line.Length > 0 && !line.StartsWith('#'))
        .Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
        .Min(fields => int.Parse(fields[2], CultureInfo.InvariantCulture));

    private RunnerCapacity Capacity(TeeKind tee, int runnerGib, int machineGib, int slots)
    {
        File.WriteAllText(_folder["kosto-runner.manifest.sgx"], $"[sgx]\nenclave_size = \"{runnerGib}G\"\n");
        var options = new EnclaveOptions { StateFolder = _folder.Path, BinariesFolder = _folder.Path, Tee = tee };
        return RunnerCapacity.Of(options, slots, machineGib * Gib);
    }
}
