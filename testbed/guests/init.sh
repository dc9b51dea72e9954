#!/busybox sh
# The guest's first process. It makes the host's files its root, then hands over to the job script.
# If a step fails, the kernel panics, the guest ends, and the host shows the end of its console.
set -e
/busybox mkdir -p /bin /host /scratch /shm /guest
/busybox --install -s /bin
export PATH=/bin
for module in /*.ko; do [ ! -e "$module" ] || insmod "$module"; done

# Programs may write anywhere, but it all lands in the guest's memory.
. /mount-host
mount -t tmpfs -o size=100% scratch /scratch
mkdir /scratch/upper /scratch/work
mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work root /guest

mount -t proc proc /guest/proc
mount -t sysfs sysfs /guest/sys
mount -t debugfs debugfs /guest/sys/kernel/debug
mkdir -p /guest/dev/shm
mount --bind /guest/dev/shm /shm  # the user's files may be there
mount -t devtmpfs dev /guest/dev
mkdir /guest/dev/pts /guest/dev/shm /guest/dev/scratch
mount -t tmpfs -o size=100% scratch /guest/dev/scratch
mount -t devpts devpts /guest/dev/pts
mount --move /shm /guest/dev/shm
ln -s /proc/self/fd /guest/dev/fd
hostname guest
ip link set lo up

# switch_root rather than chroot: entering a mount namespace, as Mininet does, would leave a chroot.
cp /busybox /job /guest/dev
exec switch_root /guest /dev/busybox sh /dev/job
