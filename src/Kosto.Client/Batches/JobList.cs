using System.Text;
using Kosto.Client.Local;
using Kosto.Common.Text;

namespace Kosto.Client.Batches;

/// <summary>The two ways to say which jobs a batch has. Every job is checked before any runs.</summary>
internal static class JobList
{
    /// <summary>In an argument of <c>--each</c>, it stands for the file's path in the guest.</summary>
    public const string FileMark = "{}";

    private const int MaxFileBytes = 256 << 20;
    private const int MaxNameBytes = 200;

    /// <summary>One job for each file, which is its stdin, or is copied in where the arguments name it.</summary>
    public static IReadOnlyList<BatchJob> OfFiles(JobRequest common, IReadOnlyList<string> files)
    {
        var byPath = common.Arguments.Any(argument => argument.Contains(FileMark, StringComparison.Ordinal));
        var shared = files.CountBy(path => Path.GetFileName(path), StringComparer.OrdinalIgnoreCase).Where(each => each.Value > 1)
            .Select(each => each.Key).ToHashSet(StringComparer.OrdinalIgnoreCase);
        var names = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        return [.. Limited(files).Select(path =>
        {
            var file = Path.GetFileName(path);
            var guestPath = $"/{Path.GetFileName(path)}";
            var name = shared.Contains(file)
                ? string.Join('_', path.Split('/', '\\', ':').Where(part => part is not ("" or "." or "..")))
                : file;
            HostFiles.OpenRead(path).Dispose();
            var request = !byPath ? common : common with
            {
                Arguments = [.. common.Arguments.Select(argument => argument.Replace(FileMark, guestPath, StringComparison.Ordinal))],
                Files = [.. common.Files, new JobFile(path, guestPath)],
            };
            request.Validate();
            return new BatchJob(Claim(names, name), request, byPath ? null : path);
        })];
    }

    /// <summary>
    /// One job for each line of JSON, or each item of a list. Its paths are relative to the list's folder, and its
    /// arguments follow the common ones.
    /// </summary>
    public static IReadOnlyList<BatchJob> Read(JobRequest common, string path)
    {
        var lines = Limited(
            [.. ConfigJson.ParseLines(SmallFile.ReadText(path, MaxFileBytes), path).SelectMany(value => value.OneOrMany())]);
        var folder = Path.GetDirectoryName(path) ?? "";
        var names = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        return [.. lines.Select((line, index) =>
        {
            line = line.WithKeys("name", "args", "env", "stdin", "files", "dirs", "budget", "seed");
            string Existing(string relative)
            {
                var full = Path.Combine(folder, relative);
                return Path.Exists(full)
                    ? full
                    : throw new KostoException(
                        KostoError.NotFound, $"There is no '{full}'.", "Paths are relative to the job list's folder.");
            }
            IEnumerable<ConfigJson> Members(string key) => line[key]?.Members() ?? [];

            var request = common with
            {
                Arguments =
                    [.. common.Arguments, .. line["args"]?.Items().Select(argument => argument.TextOrNumber()) ?? []],
                Environment = Members("env")
                    .Select(each => KeyValuePair.Create(each.Key, each.TextOrNumber()))
                    .Concat(common.Environment)
                    .DistinctBy(pair => pair.Key)
                    .ToDictionary(),
                Files = [.. common.Files, .. Members("files").Select(each => new JobFile(each.As(Existing), each.Key))],
                Folders =
                    [.. common.Folders, .. Members("dirs").Select(each => new JobFolder(each.As(Existing), each.Key))],
                Budget = line["budget"]?.As(QuantityText.ParseUnits) ?? common.Budget,
                Seed = line["seed"]?.As(QuantityText.ParseSeed) ?? common.Seed,
            };
            try
            {
                request.Validate();
                return new BatchJob(
                    Claim(names, line["name"]?.TextOrNumber() ?? $"{index + 1}"), request, line["stdin"]?.As(Existing));
            }
            catch (KostoException error) when (!error.Message.StartsWith(path, StringComparison.Ordinal))
            {
                throw new KostoException(error.Error, $"{path}, line {line.Line}: {error.Message}", error.Hint, error);
            }
        })];
    }

    /// <summary>Checks the jobs that a caller of the SDK has made.</summary>
    public static void Check(IReadOnlyList<BatchJob> jobs)
    {
        var names = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        foreach (var job in Limited(jobs))
        {
            Claim(names, job.Name);
            job.Request.Validate();
            if (job.Request.Stdin is not null)
            {
                throw new KostoException(
                    KostoError.InvalidInput,
                    $"The job '{job.Name}' has a stream for its stdin, which a batch cannot read twice.",
                    "Name a file in StdinFile.");
            }

            if (job.StdinFile is { } path)
            {
                HostFiles.OpenRead(path).Dispose();
            }
        }
    }

    private static IReadOnlyList<T> Limited<T>(IReadOnlyList<T> jobs) => jobs.Count is > 0 and <= BatchJob.MaxJobs
        ? jobs
        : throw new KostoException(
            KostoError.InvalidInput,
            $"The batch has {jobs.Count:N0} jobs.",
            $"Give it from 1 to {BatchJob.MaxJobs:N0}.");

    private static string Claim(HashSet<string> taken, string name)
    {
        if (name is "" or "." or ".." or BatchFolder.StateName || name.Any(each => each is '/' or '\\' || char.IsControl(each))
            || name.IndexOfAny(Path.GetInvalidFileNameChars()) >= 0 || Encoding.UTF8.GetByteCount(name) > MaxNameBytes)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"'{name}' cannot name a result folder.",
                $"Use up to {MaxNameBytes} bytes, without slashes or control characters.");
        }

        return taken.Add(name)
            ? name
            : throw new KostoException(
                KostoError.InvalidInput, $"Two jobs are named '{name}'.", "Each needs a result folder of its own.");
    }
}
