using System.Globalization;
using System.Text;
using Kosto.Attestation.Certificates;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Cli.Measurements;

/// <summary>All that can be computed of the enclaves in a folder that deploy/release.sh has filled.</summary>
/// <param name="Sgx">Each role's MRENCLAVE. It is empty if the release has no SGX enclaves.</param>
/// <param name="Vm">Null if the release has no VM image.</param>
internal sealed record ReleaseMeasurements(IReadOnlyDictionary<EnclaveRole, string> Sgx, VmMeasurements? Vm)
{
    /// <summary>Family 23, model 1, stepping 2: QEMU's EPYC-v4, which run.sh asks for on every AMD product.</summary>
    private const uint ProcessorSignature = 0x0080_0F12;

    private const int MaxFileBytes = 512 << 20;
    private const int MaxTextBytes = 64 << 10;
    private const int MaxShapes = 16;
    private const int MaxProcessors = 1024;

    public static ReleaseMeasurements Compute(string folder)
    {
        var sgxFolder = Path.Combine(folder, "sgx");
        var vmFolder = Path.Combine(folder, "vm");
        var hasSgx = Directory.Exists(sgxFolder);
        var hasVm = Directory.Exists(vmFolder);
        if (!hasSgx && !hasVm)
        {
            throw new KostoException(
                KostoError.NotFound,
                $"{Printable.Line(folder)} has neither of the folders sgx and vm.",
                "Build a release with deploy/release.sh.");
        }

        return new ReleaseMeasurements(hasSgx ? ReadSgx(sgxFolder) : [], hasVm ? ComputeVm(vmFolder) : null);
    }

    private static Dictionary<EnclaveRole, string> ReadSgx(string folder) => Enum.GetValues<EnclaveRole>().ToDictionary(
        role => role,
        role => SgxSignature.ReadMeasurement(Open(folder, $"kosto-{Names.Of(role).Replace('_', '-')}.sig")));

    private static VmMeasurements ComputeVm(string folder)
    {
        var boot = new BootFiles(Open(folder, "vmlinuz"), Open(folder, "initrd.img"), ReadCommandLine(folder));
        var snpFirmware = Open(folder, "firmware-snp.fd");
        List<ShapeMeasurement> shapes = [];
        foreach (var (name, processors) in ReadShapes(folder))
        {
            shapes.Add(new(name, SnpLaunchDigest.Compute(snpFirmware, boot, processors, ProcessorSignature)));
        }

        var mrtd = TdxBuildMeasurement.Compute(Open(folder, "firmware-tdx.fd"));
        return new VmMeasurements(shapes, mrtd, TdxBootRegisters.Rtmr1(boot), TdxBootRegisters.Rtmr2(boot));
    }

    /// <summary>
    /// A shell drops a final newline on its way to QEMU, so a file with one is not what would be measured.
    /// </summary>
    private static string ReadCommandLine(string folder)
    {
        var file = Open(folder, "cmdline", MaxTextBytes);
        return file.Length > 0 && !file.Bytes.ContainsAnyExceptInRange((byte)' ', (byte)'~')
            ? Encoding.ASCII.GetString(file.Bytes)
            : throw file.Error("must be one line of printable ASCII, with no newline at its end");
    }

    private static List<(string Name, int Processors)> ReadShapes(string folder)
    {
        var file = Open(folder, "shapes.txt", MaxTextBytes);
        var lines = Encoding.UTF8.GetString(file.Bytes).Split('\n', StringSplitOptions.TrimEntries);
        List<(string, int)> shapes = [];
        foreach (var line in lines.Where(line => line.Length > 0 && !line.StartsWith('#')))
        {
            var fields = line.Split([' ', '\t'], StringSplitOptions.RemoveEmptyEntries);
            if (fields is not [var name, var count, _]
                || !int.TryParse(count, CultureInfo.InvariantCulture, out var processors)
                || processors is < 1 or > MaxProcessors)
            {
                throw file.Error($"has a line that is not a name, 1 to {MaxProcessors} processors and a memory size");
            }

            shapes.Add((Printable.Line(name), processors));
        }

        return shapes.Count is >= 1 and <= MaxShapes ? shapes : throw file.Error($"must list 1 to {MaxShapes} shapes");
    }

    private static BinaryFile Open(string folder, string name, int maxBytes = MaxFileBytes)
    {
        var path = Path.Combine(folder, name);
        return new BinaryFile(Printable.Line(path), SmallFile.ReadBytes(path, maxBytes));
    }
}

/// <summary>The image's measurements in lowercase hex. The three of TDX are the same in every shape.</summary>
internal sealed record VmMeasurements(IReadOnlyList<ShapeMeasurement> Shapes, string Mrtd, string Rtmr1, string Rtmr2);

/// <summary>One of the fixed sizes in which the image is started.</summary>
internal sealed record ShapeMeasurement(string Name, string SnpLaunchDigest);
