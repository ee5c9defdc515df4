using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>
/// Gramine's <c>/dev/attestation</c> or configfs-tsm as real files, for an enclave in this process or another: pass
/// <see cref="Folder"/> as its device folder. Evidence comes out of a FIFO, so, as on the real devices, it is made when the file
/// is opened, from what was last written, and has no length. Unix only.
/// </summary>
internal sealed class DeviceStandIn : IDisposable
{
    private readonly FileSystemWatcher _watcher;
    private readonly ConcurrentDictionary<string, Thread> _entries = new();
    private volatile bool _disposed;

    public DeviceStandIn(TestMachine machine)
    {
        Machine = machine;
        _watcher = new FileSystemWatcher(Folder) { NotifyFilter = NotifyFilters.DirectoryName };
        _watcher.Created += (_, created) => _entries.GetOrAdd(created.FullPath, entry => new Thread(() => Serve(entry)) { IsBackground = true }).Start();
        _watcher.EnableRaisingEvents = true;
    }

    public string Folder { get; } = Directory.CreateTempSubdirectory("kosto-device-").FullName;

    /// <summary>May be replaced at any time, as by a firmware update.</summary>
    public TestMachine Machine { get; set; }

    /// <summary>Gramine's <c>attestation_type</c> or configfs-tsm's <c>provider</c>, if not the machine's own.</summary>
    public string Provider { get; init; }

    /// <summary>Changes evidence on its way, as a faulty quoting service would.</summary>
    public Func<byte[], byte[]> Relay { get; set; } = evidence => evidence;

    public void Dispose()
    {
        _disposed = true;
        _watcher.Dispose();
        foreach (var (entry, thread) in _entries)
        {
            // Opening a FIFO both ways never blocks, and lets go a thread that waits for a reader.
            while (thread.IsAlive)
            {
                using var quote = TryOpen(Path.Combine(entry, "quote"));
                using var report = TryOpen(Path.Combine(entry, "outblob"));
                using var certificates = TryOpen(Path.Combine(entry, "auxblob"));
                thread.Join(20);
            }
        }

        Directory.Delete(Folder, recursive: true);
    }

    private static FileStream TryOpen(string path)
    {
        try
        {
            return new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite);
        }
        catch (IOException)
        {
            return null;
        }
    }

    private static void Put(string path, byte[] content)
    {
        File.WriteAllBytes(path + ".new", content);
        File.Move(path + ".new", path);
    }

    private static void MakeFifo(string path)
    {
        if (mkfifo(Encoding.UTF8.GetBytes(path + ".new\0"), 0b110_000_000) != 0)
        {
            throw new IOException($"mkfifo failed with error {Marshal.GetLastPInvokeError()}.");
        }

        File.Move(path + ".new", path, overwrite: true);
    }

    [DllImport("libc", SetLastError = true)]
    private static extern int mkfifo(byte[] path, uint mode);

    private void Serve(string entry)
    {
        try
        {
            if (Machine.Kind == TeeKind.Sgx)
            {
                ServeGramine(name => Path.Combine(entry, name));
            }
            else
            {
                ServeTsm(entry, name => Path.Combine(entry, name));
            }
        }
        catch (IOException)
        {
            // The enclave has ended, or was killed while it read.
        }
    }

    private void ServeGramine(Func<string, string> file)
    {
        Directory.CreateDirectory(file("keys"));
        Put(file("keys/_sgx_mrenclave"), HMACSHA256.HashData(Machine.Id.ToByteArray(), Machine.Measurement)[..16]);
        Put(file("user_report_data"), []);
        MakeFifo(file("quote"));
        Put(file("attestation_type"), Encoding.ASCII.GetBytes(Provider ?? "dcap"));
        while (!_disposed)
        {
            // The next reader gets a FIFO of its own, so that this one's sees the end of the file.
            Answer(file("quote"), () => Relay(Machine.Evidence(ReportData(file("user_report_data")))), () => MakeFifo(file("quote")));
        }
    }

    private void ServeTsm(string entry, Func<string, string> file)
    {
        // configfs lets a full entry be removed. Here it is emptied before its last file is read to the end.
        void Empty() => Array.ForEach(Directory.GetFiles(entry), File.Delete);
        var amd = Machine as AmdMachine;
        Put(file("inblob"), []);
        MakeFifo(file("outblob"));
        if (amd is not null)
        {
            Put(file("privlevel"), []);
            Put(file("privlevel_floor"), Encoding.ASCII.GetBytes($"{amd.Vmpl}\n"));
            MakeFifo(file("auxblob"));
        }

        Put(file("provider"), Encoding.ASCII.GetBytes($"{Provider ?? (amd is null ? "tdx_guest" : "sev_guest")}\n"));
        if (amd is null)
        {
            Answer(file("outblob"), () => Relay([.. Machine.Evidence(ReportData(file("inblob"))), .. new byte[70]]), Empty);
            return;
        }

        bool BelowFloor() => (int.TryParse(File.ReadAllText(file("privlevel")), out var level) ? level : 0) < amd.Vmpl;
        Answer(file("outblob"), () => BelowFloor() ? [] : Relay(amd.Evidence(ReportData(file("inblob")))), () => { });
        Answer(file("auxblob"), amd.CertificateTable, Empty);
    }

    private static byte[] ReportData(string path) => [.. File.ReadAllBytes(path).Concat(new byte[64]).Take(64)];

    private void Answer(string fifo, Func<byte[]> content, Action beforeEnd)
    {
        using var stream = new FileStream(fifo, FileMode.Open, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0);
        if (!_disposed)
        {
            stream.Write(content());
            beforeEnd();
        }
    }
}
