#!/busybox sh
# The guest's first process. It makes the host's files its root, then hands over to the job script.
# If a step fails, the kernel panics, the guest ends, and the host shows the end of its console.
set -e
/busybox mkdir -p /bin /host /scratch /kept /read-only /temporary /guest
/busybox --install -s /bin
export PATH=/bin
for module in /*.ko; do [ ! -e "$module" ] || insmod "$module"; done

# Three views of the host's files; mounts.py says which is used where. Writes to /temporary stay in memory.
. /mount-host
mount -t tmpfs -o size=100% scratch /scratch
mkdir /scratch/upper /scratch/work
mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work root /temporary
mount --bind /temporary /read-only
mount -o remount,bind,ro none /read-only

. /mount-root
mount -t proc proc /guest/proc
mount -t sysfs sysfs /guest/sys
mount -t debugfs debugfs /guest/sys/kernel/debug
mount -t devtmpfs dev /guest/dev
mkdir /guest/dev/pts /guest/dev/shm /guest/dev/scratch /guest/dev/written
mount -t tmpfs -o size=100% scratch /guest/dev/scratch
mount -t devpts devpts /guest/dev/pts
mount --bind /scratch/upper /guest/dev/written
. /mount-folders
ln -s /proc/self/fd /guest/dev/fd
hostname guest
ip link set lo up

# switch_root rather than chroot: entering a mount namespace, as Mininet does, would leave a chroot.
cp /busybox /job /without-tmp /guest/dev
exec switch_root /guest /dev/busybox sh /dev/job
