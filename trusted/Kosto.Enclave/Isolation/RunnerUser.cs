using System.Globalization;

namespace Kosto.Enclave.Isolation;

/// <summary>Makes a runner that was started by root a user that owns nothing, with no capabilities.</summary>
internal static class RunnerUser
{
    /// <summary>
    /// Adding the process id gives each runner a user of its own, in a range that systemd leaves unused.
    /// </summary>
    private const uint FirstId = 0x7000_0000;

    /// <summary>
    /// For a container whose user namespace has only 65,536 ids. The filter still keeps runners apart.
    /// </summary>
    private const uint Nobody = 65534;

    private const uint Root = 0;
    private const int SetDumpable = 4;
    private const ulong KillCapability = 1ul << 5;

    /// <returns>Null, or why it could not be done.</returns>
    public static string? GiveUpRoot()
    {
        if (Libc.GetEffectiveUser() != Root)
        {
            return null;
        }

        // The runner has its host's capabilities. Without this one, the host could not end another user's process.
        if ((EffectiveCapabilities() & KillCapability) == 0)
        {
            return "it runs as root without CAP_KILL, so its host could not stop it as another user";
        }

        var ownId = FirstId + (uint)Environment.ProcessId;
        if (!Become(ownId) && !Become(Nobody))
        {
            return Libc.Failure("it cannot give up root");
        }

        // A change of user sets this flag to the machine's default, which may allow core dumps.
        return Libc.Prctl(SetDumpable, 0, 0, 0, 0) == 0 ? null : Libc.Failure("it cannot turn off core dumps");
    }

    // The user goes last, because only root may change the groups.
    private static bool Become(uint id)
    {
        if (Libc.SetGroups(0, 0) != 0)
        {
            return false;
        }

        if (Libc.SetGroup(id, id, id) != 0)
        {
            return false;
        }

        return Libc.SetUser(id, id, id) == 0;
    }

    private static ulong EffectiveCapabilities()
    {
        const string Field = "CapEff:";
        var line = File.ReadLines("/proc/self/status").First(line => line.StartsWith(Field, StringComparison.Ordinal));
        return ulong.Parse(line.AsSpan(Field.Length), NumberStyles.HexNumber, CultureInfo.InvariantCulture);
    }
}
