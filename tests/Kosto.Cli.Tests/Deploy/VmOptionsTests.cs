using System.CommandLine;
using System.Diagnostics;
using Kosto.Cli.Shell;

namespace Kosto.Cli.Tests.Deploy;

/// <summary>Holds the confidential VM's table of options, and the script that applies it, against the parser.</summary>
public sealed class VmOptionsTests : IDisposable
{
    private static readonly string Table = Checkout.File("deploy/confidential-vm/root/etc/kosto/options");
    private static readonly string Script = Checkout.File("deploy/confidential-vm/root/usr/lib/kosto/read-options");

    private readonly CliRig _cli = new();

    [Theory]
    [InlineData("node")]
    [InlineData("broker")]
    public void Table_ForEachOptionOfServe_HasItsKind(string role)
    {
        var expected = Serve(role).Options.Select(option => $"{option.Name} {KindOf(option)}");
        var listed = Rows(role).Where(row => row.Kind != "variable").Select(row => $"{row.Name} {row.Kind}");

        Assert.Equal(string.Join('\n', expected.Order()), string.Join('\n', listed.Order()));
    }

    [SkippableTheory]
    [InlineData("node")]
    [InlineData("broker")]
    public async Task ReadOptions_EveryAllowedOption_ReachesTheParser(string role)
    {
        var rows = Rows(role).Where(row => row.Kind is "flag" or "value" or "file").ToList();
        var lines = rows.Select(row => row.Kind == "flag" ? row.Name : $"{row.Name}=/state/a b");

        var output = await ReadOptionsAsync(string.Join('\n', [role, .. lines]));

        Assert.Equal((0, ""), (output.Code, output.Stderr));
        var parsed = Serve(role).Parse(["--tee=snp", .. output.Stdout.TrimEnd().Split('\n').Skip(1)]);
        Assert.Empty(parsed.Errors);
        Assert.All(rows, row => Assert.NotNull(parsed.GetResult(row.Name)));
        Assert.Equal("/state/a b", parsed.GetValue<string>("--tls-cert"));
        Assert.Equal("snp", parsed.GetValue<string>("--tee"));
    }

    [SkippableFact]
    public async Task ReadOptions_CommentsAndWindowsLineEnds_AreDropped()
    {
        var output = await ReadOptionsAsync("# Mine\r\n\r\nbroker\r\n# A fee\r\n--fee=0.02\r\nAWS_ACCESS_KEY_ID=a\\b");

        Assert.Equal((0, "broker\n--fee=0.02\nAWS_ACCESS_KEY_ID=a\\b\n", ""), output);
    }

    [SkippableTheory]
    [InlineData("", "first line")]
    [InlineData("run", "first line")]
    [InlineData("node\nbroker", "broker is not an option of a node")]
    [InlineData("node\n--fee=0.02", "--fee is not an option of a node")]
    [InlineData("node\n--tee=simulated", "--tee is not allowed")]
    [InlineData("node\n--tee:simulated", "is not an option")]
    [InlineData("node\n--allow-simulated", "--allow-simulated is not allowed")]
    [InlineData("node\n--rpc https://secret", "--rpc is not an option of a node. Write one --name=VALUE")]
    [InlineData("node\n--rpc=", "--rpc needs a value")]
    [InlineData("node\n--no-broker=secret", "takes no value")]
    [InlineData("node\n--tls-cert=/proc/1/environ", "under /state")]
    [InlineData("node\n--tls-key=/state/../proc/1/environ", "without '..'")]
    [InlineData("node\n--ca=/statement", "under /state")]
    [InlineData("broker\nDOTNET_STARTUP_HOOKS=/state/secret.dll", "DOTNET_STARTUP_HOOKS is not an option")]
    [InlineData("broker\nLD_PRELOAD=/state/secret.so", "LD_PRELOAD is not an option")]
    [InlineData("broker\n--*=secret", "is not an option")]
    public async Task ReadOptions_LineThatIsNotAllowed_IsRefusedWithoutItsValue(string text, string cause)
    {
        var output = await ReadOptionsAsync(text);

        Assert.Equal((1, ""), (output.Code, output.Stdout));
        Assert.Contains(cause, output.Stderr);
        Assert.DoesNotContain("secret", output.Stderr);
    }

    [SkippableFact]
    public async Task ReadOptions_FileOverTheLimit_IsRefused()
    {
        var output = await ReadOptionsAsync("node" + new string('\n', 65_533));

        Assert.Equal(1, output.Code);
        Assert.Contains("more than 65536 bytes", output.Stderr);
    }

    public void Dispose() => _cli.Dispose();

    private static Command Serve(string role) => Commands.All(new Terminal(Stream.Null, Stream.Null, () => null))
        .Single(command => command.Name == role).Subcommands.Single(command => command.Name == "serve");

    private static string KindOf(Option option) => option switch
    {
        { Name: "--tee" or "--allow-simulated" } => "refused",
        { Arity.MaximumNumberOfValues: 0 } => "flag",
        { HelpName: "FILE" or "DIR" or "FOLDER" } => "file",
        _ => "value",
    };

    private static IEnumerable<(string Name, string Kind)> Rows(string role) => File.ReadLines(Table)
        .Where(line => !line.StartsWith('#'))
        .Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
        .Where(fields => fields[2].Split(',').Contains(role))
        .Select(fields => (fields[0], fields[1]));

    private async Task<(int Code, string Stdout, string Stderr)> ReadOptionsAsync(string text)
    {
        Skip.If(OperatingSystem.IsWindows(), "It needs a POSIX shell.");
        using var process = Process.Start(new ProcessStartInfo("/bin/sh", [Script, Table, _cli.Write("options", text)])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        });
        var stdout = await process.StandardOutput.ReadToEndAsync();
        var stderr = await process.StandardError.ReadToEndAsync();
        await process.WaitForExitAsync();
        return (process.ExitCode, stdout, stderr);
    }
}
