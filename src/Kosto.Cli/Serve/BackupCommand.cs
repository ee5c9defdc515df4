using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Core.Text;
using Kosto.Payments.Channels;
using Kosto.Server.Services;

namespace Kosto.Cli.Serve;

/// <summary><c>kosto broker backup</c> and <c>kosto node backup</c>.</summary>
internal static class BackupCommand
{
    public static Command Create(Terminal terminal, Role role)
    {
        var folder = new Argument<string>("FOLDER") { Description = "Where to write it. It must not exist." };
        var command = new KostoCommand(
            "backup", $"Copy the {role.Name()}'s records, blobs, wallet and sealed keys, also while it runs.", $"kosto {role.Name()} backup /var/backups/kosto/monday")
        {
            folder,
        };
        command.SetAction(async (parsed, cancellation) =>
        {
            var profile = Profile.TryRead(terminal.Home, role)
                ?? throw new KostoException(
                    KostoError.NotFound,
                    $"No {role.Name()} has run in {terminal.Home.Root}.",
                    $"Set {KostoHome.Variable} to its home folder.");
            var path = parsed.GetValue(folder) is { Length: > 0 } named
                ? named
                : throw UsageErrors.Usage("The folder's name is empty.", "Name a folder that does not exist yet.");
            var bytes = await new ServiceBackup(terminal.Home, role, profile).WriteAsync(path, cancellation);
            if (profile.Database is not null)
            {
                terminal.Say(
                    "warning", "The records are in PostgreSQL, and not in this backup. Copy them with pg_dump.");
            }

            if (profile.Blobs is not null)
            {
                terminal.Say("warning", "The blobs are in a bucket, and not in this backup.");
            }

            terminal.Out.WriteLine(
                $"{Printable.Line(path)}: {bytes} bytes. It holds secrets: guard it like the wallet.");
            return 0;
        });
        return command;
    }
}
